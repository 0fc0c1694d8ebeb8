package compat

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// status is what these tests use of shoal status --json.
type status struct {
	Catalog group
	Shards  []group
	Graph   struct {
		Home   int
		Shards []struct{ Shard, Nodes int }
	}
}

type group struct {
	ID       int
	Leader   string
	Replicas []struct{ Node string }
}

// survivors counts the replicas that are on none of these nodes.
func (g group) survivors(dead ...string) (n int) {
	for _, replica := range g.Replicas {
		if !slices.Contains(dead, replica.Node) {
			n++
		}
	}
	return n
}

func statusOf(t *testing.T, p *cluster.Process, graph string) (s status) {
	t.Helper()
	text, err := p.CLI("status", "--json", "--graph", graph)
	if err != nil || json.Unmarshal([]byte(text), &s) != nil {
		t.Fatal(text, err)
	}
	return s
}

// ring makes twenty nodes, which with --id-block 1 lie on every shard.
const ring = "UNWIND range(0, 19) AS k CREATE (n:N {k: k}) WITH collect(n) AS ns " +
	"UNWIND range(0, 19) AS k WITH ns[k] AS a, ns[(k + 1) % 20] AS b CREATE (a)-[:NEXT {w: a.k}]->(b)"

// dump is all that a client can see of a graph.
func (c *conn) dump(graph string) string {
	c.t.Helper()
	var all []string
	for _, query := range []string{
		"MATCH (n) RETURN n",
		"MATCH (a)-[e]->(b) RETURN id(a), e, id(b)",
		"MATCH (a)<-[e]-(b) RETURN id(a), id(e), id(b)",
		"MATCH (n:N) WHERE n.k >= 0 RETURN n.k",
		"CALL db.labels()",
		"CALL db.relationshipTypes()",
		"CALL db.propertyKeys()",
		"CALL db.meta.stats()",
		"CALL db.indexes()",
		"CALL db.constraints()",
	} {
		all = append(all, c.query(graph, query).stable())
	}
	return strings.Join(all, "\n")
}

func (c *conn) makeRing(graph string) {
	c.t.Helper()
	c.query(graph, "CREATE INDEX FOR (n:N) ON (n.k)")
	c.expect("+PENDING", "GRAPH.CONSTRAINT", "CREATE", graph, "UNIQUE", "NODE", "N", "PROPERTIES", "1", "k")
	c.query(graph, ring)
	c.settle(graph)
}

func TestARestartKeepsData(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		c, _ := ends(t, cl)
		c.makeRing("g")
		c.query("deleted", "CREATE ()")
		c.expect("+OK", "GRAPH.DELETE", "deleted")
		stopCleanly := func() {
			for _, p := range cl.Processes() {
				p.Stop()
			}
		}
		for i, stop := range []func(){stopCleanly, cl.Kill} {
			// The highest id so far is deleted, and must not come back.
			c.expectRows("g", "CREATE (n:Brief) DELETE n RETURN id(n)", fmt.Sprintf("[[%d]]", 20+i))
			c.query("g", fmt.Sprintf("MATCH (n:N) SET n.round = %d", i))
			before := c.dump("g")
			stop()
			cl.Start()
			_, c = ends(t, cl)
			if after := c.dump("g"); after != before {
				t.Fatalf("before:\n%s\nafter:\n%s", before, after)
			}
			c.expect(`["g"]`, "GRAPH.LIST")
		}
		c.expect("-unique constraint violation on node of type N: k = 7", "GRAPH.QUERY", "g", "CREATE (:N {k: 7})")
	})
}

// spin has 10^15 rows to look at, and passes on none.
const (
	spin    = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b UNWIND range(1, 100000) AS c WITH a + b + c AS s WHERE s < 0 "
	endless = spin + "RETURN s"
)

func TestAFailedQueryChangesNothing(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		c, other := ends(t, cl)
		c.makeRing("g")
		before := c.dump("g")
		const changes = "MATCH (n:N)-[e]->() SET n.k = n.k + 100, n.fresh = 1, n:Fresh DELETE e CREATE (n)-[:FRESH {new: 1}]->(:Made) WITH n "
		for _, failure := range []struct {
			query, reply string
			options      []string
		}{
			{changes + "RETURN 1 / (n.k - 119)", "-Division by zero", nil},
			{changes + "DETACH DELETE n RETURN toUpper(n.k)", "-Type mismatch: expected String or Null but was Integer", nil},
			{changes + "SET n.k = n.k % 19", "-unique constraint violation on node of type N: k = 5", nil},
			{changes + "SET n.bad = {a: 1}", "-Property values can only be of primitive types or arrays of primitive types", nil},
			{changes + "RETURN $missing", "-Missing parameters", nil},
			{changes + endless, "-Query timed out", []string{"TIMEOUT", "200"}},
			{"CREATE INDEX FOR (n:N) ON (n.fresh, n.k)", "-Attribute 'k' is already indexed", nil},
		} {
			c.expect(failure.reply, append([]string{"GRAPH.QUERY", "g", failure.query}, failure.options...)...)
			if after := other.dump("g"); after != before {
				t.Fatalf("%s\nbefore:\n%s\nafter:\n%s", failure.query, before, after)
			}
		}

		// A graph has one writer, so the next write is answered only if the hang-up stopped this one.
		c.begin("GRAPH.QUERY", "g", changes+endless)
		c.Close()
		other.expectRows("g", "MATCH (n:N {k: 0}) SET n.k = 0 RETURN n.k", "[[0]]")
		if after := other.dump("g"); after != before {
			t.Fatalf("before the hang-up:\n%s\nafter:\n%s", before, after)
		}
		other.expectRows("g", "CREATE (n) RETURN id(n)", "[[20]]")
	})
}

func TestATimeoutOrAHangUpStopsAReadOnEveryProcess(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		c, other := ends(t, cl)
		c.query("g", ring)
		c.expect("-Query timed out", "GRAPH.RO_QUERY", "g", "MATCH (n:N) "+endless, "TIMEOUT", "200")
		c.begin("GRAPH.RO_QUERY", "g", "MATCH (n:N) "+endless)
		other.expectRows("g", "MATCH (n:N) RETURN count(n.k)", "[[20]]")
		c.Close()
		for _, p := range cl.Processes() {
			p.Await("idle", func() error { return idle(p) })
		}
	})
}

// idle returns nil if a process sleeps in nearly all of some samples. One that computes is
// runnable in every sample, however busy the machine. Without Linux's /proc it always passes.
func idle(p *cluster.Process) error {
	const samples = 20
	running := 0
	for range samples {
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.PID()))
		if slices.ContainsFunc(threads, func(thread os.DirEntry) bool {
			stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/stat", p.PID(), thread.Name()))
			return strings.Contains(string(stat), ") R ")
		}) {
			running++
		}
		time.Sleep(5 * time.Millisecond)
	}
	if running > samples/2 {
		return fmt.Errorf("it was running in %d of %d samples", running, samples)
	}
	return nil
}

func TestSIGTERMDrains(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		p := cl.Coordinators()[0]
		busy, unused := dial(t, p.Addr), dial(t, p.Addr)
		unused.query("g", "RETURN 1")
		busy.begin("GRAPH.QUERY", "g", "UNWIND range(1, 1500) AS a UNWIND range(1, 1500) AS b WITH a WHERE a = b CREATE (:N)")
		p.Terminate()
		if got, want := busy.receive("the write").stable(), `[["Labels added: 1","Nodes created: 1500",STATS]]`; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		busy.expectClosed()
		unused.expectClosed()
		if err := p.Wait(); err != nil {
			t.Fatalf("the exit was %v", err)
		}
		p.Restart()
		dial(t, p.Addr).expectRows("g", "MATCH (n:N) RETURN count(n)", "[[1500]]")
	})
}

func TestAShardWithoutAMajorityIsNamed(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1")
	reader, writer := ends(t, cl)
	writer.query("g", ring)
	reader.query("g", "RETURN 1")
	s := statusOf(t, cl.Coordinators()[0], "g")
	home := s.Shards[s.Graph.Home-1]
	dead := []string{home.Replicas[0].Node, home.Replicas[1].Node}
	for _, p := range cl.Storage() {
		if slices.Contains(dead, p.Name) {
			p.Kill()
		}
	}

	// Both wait at once. The connections' deadline is the bound on their time.
	reader.send(encode("GRAPH.RO_QUERY", "g", "MATCH (n:N) RETURN sum(n.k)"))
	writer.send(encode("GRAPH.QUERY", "g", "MATCH (n:N) SET n.seen = true"))
	for _, c := range []*conn{reader, writer} {
		reply := c.receive("losing a majority")
		named := regexp.MustCompile(`shard (\d+)`).FindStringSubmatch(reply.text)
		if !reply.failed() || named == nil {
			t.Fatalf("got %s", reply)
		}
		if id, _ := strconv.Atoi(named[1]); s.Shards[id-1].survivors(dead...) > 1 {
			t.Errorf("%s, but that shard has a majority", reply)
		}
	}
	if err := cluster.Probe("http://" + cl.Coordinators()[0].HTTP + "/healthz"); err != nil {
		t.Error(err)
	}

	cl.Start()
	seen := reader.query("g", "MATCH (n:N) RETURN sum(n.k), count(n.seen)").rows().String()
	if seen != `[["190",0]]` && seen != `[["190",20]]` {
		t.Errorf("after the shard came back: %s", seen)
	}
}
