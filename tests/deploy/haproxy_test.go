package deploy

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// dialPlain returns a client that keeps to one connection, which has reached a node.
func dialPlain(t *testing.T, addr string) *plainClient {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	p := &plainClient{conn: conn, replies: bufio.NewReader(conn)}
	t.Cleanup(p.close)
	if _, err := p.exchange([]string{"PING"}); err != nil {
		t.Fatal(err)
	}
	return p
}

// reach returns a connection through haproxy to the process of a service.
func (s *stack) reach(name string) (p *plainClient) {
	s.t.Helper()
	want := fmt.Sprintf("process_id:%d\r\n", s.children[name].PID())
	cluster.Eventually(s.t, "haproxy sends a client to "+name, func() error {
		p = dialPlain(s.t, s.published(respPort))
		if _, err := io.WriteString(p.conn, "*2\r\n$4\r\nINFO\r\n$6\r\nserver\r\n"); err != nil {
			return err
		}
		header, _ := p.replies.ReadString('\n')
		size, _ := strconv.Atoi(strings.Trim(header, "$\r\n"))
		info := make([]byte, size+len("\r\n"))
		if _, err := io.ReadFull(p.replies, info); err != nil {
			return err
		}
		return expect(strings.Contains(string(info), want), "it went to another")
	})
	return p
}

// A loaded machine cannot show these times, so this holds the settings that they follow from.
func TestHAProxyGivesUpOnACoordinatorInTime(t *testing.T) {
	config := readFile(t, "deploy/haproxy.cfg")
	duration := func(setting string) time.Duration {
		t.Helper()
		match := regexp.MustCompile(`(?m)^[^#\n]* ` + setting + ` (\d+m?s)\b`).FindStringSubmatch(config)
		if match == nil {
			t.Fatalf("haproxy.cfg has no %s", setting)
		}
		d, _ := time.ParseDuration(match[1])
		return d
	}
	if frozen := duration("inter") + duration("fastinter") + 2*duration("timeout check"); frozen > 3*time.Second || !strings.Contains(config, " fall 2 ") {
		t.Errorf("a frozen coordinator keeps its clients for %v, if two checks must fail", frozen)
	}
	if dead := 2 * duration("timeout connect"); dead >= 1500*time.Millisecond {
		t.Errorf("a connection that meets two dead addresses waits %v", dead)
	}
}

func TestTheStackGrowsAndHAProxyFollowsItsCoordinators(t *testing.T) {
	t.Parallel()
	needPrograms(t, "haproxy", "wget")
	s := newStack(t, nil)
	s.up()
	client := connect(t, s.published(respPort), "")
	if rows := cluster.MustQuery(t, client, "sea", "LOAD CSV WITH HEADERS FROM 'file://species.csv' AS row CREATE (:Species) RETURN count(row)"); rows[0][0] != int64(19) {
		t.Errorf("LOAD CSV read %v rows", rows)
	}
	checkGrowth(t, s)
	checkFreeze(t, s)
	checkTakeover(t, s)
}

func checkGrowth(t *testing.T, s *stack) {
	added := []string{"storage6", "storage12", "coordinator", "coordinator-2"}
	for _, name := range added {
		s.start(name)
	}
	for _, name := range added {
		s.awaitHealth(name)
	}
	for _, name := range added[2:] {
		s.names.add("coordinator", s.hosts[name])
		cluster.Eventually(t, "haproxy has "+name, func() error {
			return expect(strings.Contains(s.children["haproxy"].Log(), s.hosts[name]), "it has not logged the address")
		})
		if _, err := s.reach(name).exchange([]string{"GRAPH.QUERY", "sea", "MATCH (n) RETURN count(n)"}); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	client := connect(t, s.published(respPort), "")
	cluster.Eventually(t, "the added storage nodes have replicas", func() error {
		holders := map[string]bool{}
		for _, shard := range readStatus(t, client).Shards {
			for _, replica := range shard.Replicas {
				holders[replica.Node] = true
			}
		}
		return expect(holders["storage6"] && holders["storage12"], fmt.Sprint(holders))
	})
}

func checkFreeze(t *testing.T, s *stack) {
	frozen, other := s.reach("coordinator1"), s.reach("coordinator2")
	s.children["coordinator1"].Pause()
	began := time.Now()
	if _, err := frozen.exchange([]string{"PING"}); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the connection to a frozen coordinator was not closed: %v", err)
	}
	t.Logf("the connection to a frozen coordinator ended after %v", time.Since(began))
	if _, err := other.exchange([]string{"PING"}); err != nil {
		t.Errorf("the client of another coordinator: %v", err)
	}
	s.children["coordinator1"].Resume()
	s.reach("coordinator1")
}

// checkTakeover gives a coordinator's address to a storage node, as Docker may when both are made anew.
func checkTakeover(t *testing.T, s *stack) {
	haproxy := s.children["haproxy"]
	s.children["coordinator1"].Kill()
	s.hosts["storage7"] = s.hosts["coordinator1"]
	s.start("storage7")
	s.awaitHealth("storage7")
	// A new haproxy takes each server to be up until it has checked it, and logs what it then finds.
	haproxy.Kill()
	s.start("haproxy")
	for _, backend := range []string{"ready", "alive", "http_ready", "http_alive"} {
		s.children["haproxy"].Await("rid of the storage node", func() error {
			refused := regexp.MustCompile(` ` + backend + `/coordinator1 is DOWN.* code: 421`)
			return expect(refused.MatchString(s.children["haproxy"].Log()), backend+" still has it")
		})
	}
	for range 8 {
		cluster.MustQuery(t, connect(t, s.published(respPort), ""), "sea", "MATCH (n) RETURN count(n)")
	}
}

// So many queries at once keep any other goroutine from a core for seconds.
func TestAnOverloadedCoordinatorKeepsItsClients(t *testing.T) {
	if os.Getenv("SHOAL_FAULTS_FULL") == "" {
		t.Skip("set SHOAL_FAULTS_FULL=1: this takes every core for a while")
	}
	needPrograms(t, "haproxy", "wget")
	s := newStack(t, nil)
	host := s.hosts["coordinator1"]
	lone := cluster.Command(t, "serve", "--data", t.TempDir(), "--listen", host+respPort, "--http", host+httpPort, "--peer", host+":16379")
	lone.Env = append(lone.Env, "GOMAXPROCS=2")
	s.children["coordinator1"] = cluster.Launch(t, "coordinator1", lone)
	s.awaitHealth("coordinator1")
	s.start("haproxy")
	s.awaitHealth("haproxy")
	cluster.MustQuery(t, connect(t, s.published(respPort), ""), "g", "CREATE ()")

	clients := make([]*plainClient, 600)
	for i := range clients {
		clients[i] = dialPlain(t, s.published(respPort))
	}
	const endless = "UNWIND range(1, 3000) AS a UNWIND range(1, 3000) AS b UNWIND range(1, 3000) AS c RETURN sum(a * b % c)"
	var cut atomic.Int64
	var running sync.WaitGroup
	for _, client := range clients {
		running.Go(func() {
			if _, err := client.exchange([]string{"GRAPH.RO_QUERY", "g", endless, "TIMEOUT", "8000"}); !errors.As(err, new(errorReply)) {
				cut.Add(1)
			}
		})
	}
	running.Wait()
	if cut.Load() > 0 {
		t.Errorf("%d clients were not told that their query had timed out", cut.Load())
	}
}

// haproxy would cut a request if the probes of its coordinator failed.
func TestAStoppingNodeAnswersProbesUntilItsLastRequestHasEnded(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	conn, err := net.Dial("tcp", p.HTTP)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const body = `{"query": "RETURN 1"}`
	replies := bufio.NewReader(conn)
	send := func(text string, want int) {
		t.Helper()
		_, _ = io.WriteString(conn, text)
		response, err := http.ReadResponse(replies, nil)
		if err != nil || response.StatusCode != want {
			t.Fatalf("want %d, got %v, %v", want, response, err)
		}
		response.Body.Close()
	}
	send(fmt.Sprintf("POST /v1/graphs/g/query HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", len(body)), http.StatusContinue)
	p.Terminate()
	p.Await("closed to RESP clients", func() error {
		probe, err := net.Dial("tcp", p.Addr)
		if err == nil {
			probe.Close()
		}
		return expect(err != nil, "it takes them")
	})
	if code, text, err := fetch(t, "http://"+p.HTTP+"/healthz?balancer", "", nil); code != http.StatusNotFound || text != "not ready: stopping\n" {
		t.Errorf("the probe gets %d %q, %v", code, text, err)
	}
	send(body, http.StatusOK)
	if err := p.Wait(); err != nil {
		t.Error(err)
	}
}
