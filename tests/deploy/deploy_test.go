package deploy

import (
	"encoding/json"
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

func needPrograms(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("install %s", program)
		}
	}
}

func TestTheImageIsScratchAndNotRoot(t *testing.T) {
	im := readImage(t, "deploy/Dockerfile")
	if user, _, _ := strings.Cut(im.user, ":"); im.from != "scratch" || user == "" || user == "0" || user == "root" {
		t.Errorf("the image is from %q, and runs as %q", im.from, im.user)
	}
	if owned := "--chown=" + im.user + " /out/data " + im.env["SHOAL_DATA"]; !strings.Contains(readFile(t, "deploy/Dockerfile"), owned) {
		t.Errorf("the data folder is not the user's: no %s", owned)
	}
	for name, s := range readCompose(t, nil).Services {
		if s.Build.Dockerfile != "" && (!slices.Equal(s.Healthcheck.Test[1:], im.healthcheck) || len(s.Ports) > 0) {
			t.Errorf("%s has the health check %q and publishes %q", name, s.Healthcheck.Test, s.Ports)
		}
	}
}

// The other tests read the file themselves, so this one checks that Compose reads it the same way.
func TestComposeAcceptsTheFile(t *testing.T) {
	needPrograms(t, "docker-compose")
	command := exec.Command("docker-compose", "config")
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
	if ports := ours.Services["haproxy"].Ports; len(theirs.Services) != 8 || !slices.Equal(ports, []string{"127.0.0.1:6379:6379"}) {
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
			// Nothing is set but the address and the password, and time enough for a busy machine.
			connect := func() *redis.Client {
				client := redis.NewClient(&redis.Options{Addr: s.published(), Password: password, ReadTimeout: cluster.Patience})
				t.Cleanup(func() { client.Close() })
				return client
			}
			checkLayout(t, connect())
			checkGoRedis(t, connect())
			checkOtherClients(t, s.published(), password)
			if variables == nil {
				checkFailures(t, s, connect)
			}
		})
	}
}

func checkLayout(t *testing.T, client *redis.Client) {
	cluster.Eventually(t, "the layout is spread", func() error {
		var status struct {
			Members []struct{ Role string }
			Shards  []struct{ Replicas []any }
		}
		text, err := client.Do(t.Context(), "SHOAL", "STATUS").Text()
		if err != nil || json.Unmarshal([]byte(text), &status) != nil {
			t.Fatal(text, err)
		}
		counts := map[string]int{}
		for _, member := range status.Members {
			counts[member.Role]++
		}
		for _, shard := range status.Shards {
			counts[fmt.Sprint("shards of ", len(shard.Replicas))]++
		}
		if !reflect.DeepEqual(counts, map[string]int{"coordinator": 2, "storage": 5, "shards of 3": 10}) {
			return fmt.Errorf("it has %v", counts)
		}
		return nil
	})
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

	s.children["coordinator2"].Stop()
	s.children["haproxy"].Kill()
	s.up()
	checkData("after down and up")
}
