package deploy

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"gopkg.in/yaml.v3"

	"github.com/shoal-graph/shoal/tests/cluster"
	"github.com/shoal-graph/shoal/tests/reply"
)

// The other tests read the file themselves, so this one checks that Compose reads it the same way.
func TestComposeAcceptsTheFile(t *testing.T) {
	needPrograms(t, "docker-compose")
	command := exec.Command("docker-compose", "--profile", "more", "--profile", "monitoring", "config")
	command.Dir = cluster.Root(t)
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "GO_IMAGE=mirror/go:1", "HAPROXY_IMAGE=mirror/haproxy:2"}
	output, err := cluster.Output(command)
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(output, "GO_IMAGE: mirror/go:1") || !strings.Contains(output, "image: mirror/haproxy:2") {
		t.Errorf("the variables do not choose the images:\n%s", output)
	}
	var theirs struct {
		Services map[string]struct{ Environment map[string]string }
	}
	if err := yaml.Unmarshal([]byte(output), &theirs); err != nil {
		t.Fatal(err)
	}
	ours := readCompose(t, nil)
	for name, s := range theirs.Services {
		if !reflect.DeepEqual(s.Environment, ours.Services[name].Environment) {
			t.Errorf("%s: Compose reads %v, the tests %v", name, s.Environment, ours.Services[name].Environment)
		}
	}
	if ports := ours.Services["haproxy"].Ports; len(theirs.Services) != len(ours.Services) || len(ours.defaults()) != 8 || !slices.Equal(ports, []string{"127.0.0.1:6379:6379", "127.0.0.1:7379:7379"}) {
		t.Errorf("%d services, and haproxy publishes %q", len(theirs.Services), ports)
	}
}

func TestTheStackServesThroughHAProxy(t *testing.T) {
	needPrograms(t, "haproxy", "wget", "redis-cli", "node")
	if _, err := os.Stat(filepath.Join("..", "node_modules", "falkordb")); err != nil {
		t.Skip("install the npm packages: npm ci --prefix tests")
	}
	for name, variables := range map[string]map[string]string{
		"defaults": nil,
		"secrets":  {"SHOAL_PASSWORD": "open-sesame", "SHOAL_CLUSTER_SECRET": "a-secret-of-this-test-alone"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStack(t, variables)
			s.up()
			password := variables["SHOAL_PASSWORD"]
			dial := func() *redis.Client { return connect(t, s.published(respPort), password) }
			checkLayout(t, dial())
			checkGoRedis(t, dial())
			checkOtherClients(t, s.published(respPort), password)
			checkLogin(t, s.published(respPort), s.published(httpPort), password)
			if variables == nil {
				checkFailures(t, s, dial)
			} else {
				checkNodesAreClosed(t, s)
			}
		})
	}
}

// checkNodesAreClosed goes round haproxy, as another container of the network could.
func checkNodesAreClosed(t *testing.T, s *stack) {
	for _, name := range s.file.defaults() {
		if name != "haproxy" {
			checkClosed(t, s.hosts[name]+respPort, s.hosts[name]+httpPort)
		}
	}
	intruder := cluster.New(t).Define(cluster.Coordinator, "--join", s.hosts["storage1"]+":16379")
	if intruder.Start(); intruder.Wait() == nil || !strings.Contains(intruder.Log(), "the caller has none") {
		t.Errorf("a node without the secret logged:\n%s", intruder.Log())
	}
}

func checkGoRedis(t *testing.T, client *redis.Client) {
	cluster.MustQuery(t, client, "g", "CREATE (:A {n: 1})-[:R]->(:B {v: vecf32([0.5])})")
	result, err := reply.Query(t.Context(), client, "g", "MATCH p = ()-->() RETURN p, null")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := reply.Format(result.Rows[0]), "[<(:A {n: 1})-[:R]->(:B {v: vecf32([0.5])})>, null]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func checkOtherClients(t *testing.T, addr, password string) {
	host, port, _ := net.SplitHostPort(addr)
	if output, err := cluster.Output(exec.Command("node", "client.js", host, port, password)); err != nil || output != "passed\n" {
		t.Errorf("the npm package falkordb: %s%v", output, err)
	}
	cli := exec.Command("redis-cli", "-h", host, "-p", port, "GRAPH.QUERY", "g", "MATCH (a:A) RETURN a.n + 41 AS answer")
	if cli.Env = []string{}; password != "" {
		cli.Env = []string{"REDISCLI_AUTH=" + password}
	}
	if output, err := cluster.Output(cli); err != nil || !strings.HasPrefix(output, "answer\n42\n") {
		t.Errorf("redis-cli: %s%v", output, err)
	}
}

func checkFailures(t *testing.T, s *stack, connect func() *redis.Client) {
	pids := map[string]bool{}
	for range 8 {
		pids[connect().InfoMap(t.Context(), "server").Item("Server", "process_id")] = true
	}
	want := map[string]bool{fmt.Sprint(s.children["coordinator1"].PID()): true, fmt.Sprint(s.children["coordinator2"].PID()): true}
	if !reflect.DeepEqual(pids, want) {
		t.Errorf("connections reached the processes %v, want %v", pids, want)
	}

	checkData := func(when string) {
		if rows := cluster.MustQuery(t, connect(), "g", "MATCH (a:A)-->(:B) RETURN a.n"); fmt.Sprint(rows) != "[[1]]" {
			t.Errorf("%s: %v", when, rows)
		}
	}
	s.children["coordinator1"].Kill()
	s.children["storage1"].Kill()
	checkData("without a coordinator and a storage node")

	held := dialPlain(t, s.published(respPort))
	for name, child := range s.children {
		if name != "haproxy" && name != "coordinator2" && child.Running() {
			child.Stop()
		}
	}
	cluster.Eventually(t, "haproxy finds no coordinator ready", func() error {
		if _, err := cluster.Output(s.command("haproxy", s.file.Services["haproxy"].Healthcheck.Test[1:])); err == nil {
			return fmt.Errorf("it is healthy")
		}
		return nil
	})
	if err := connect().Ping(t.Context()).Err(); err != nil {
		t.Errorf("a coordinator that is alive but not ready gets no clients: %v", err)
	}
	if err := cluster.Probe("http://" + s.published(httpPort) + "/healthz"); err != nil {
		t.Errorf("a coordinator that is alive but not ready gets no requests: %v", err)
	}
	if _, err := held.exchange([]string{"PING"}); err != nil {
		t.Errorf("a coordinator that is alive but not ready has lost a client: %v", err)
	}

	s.children["coordinator2"].Stop()
	s.children["haproxy"].Kill()
	s.up()
	checkData("after down and up")
}
