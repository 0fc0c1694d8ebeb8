package bench

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const scenarioLength = 3 * time.Second

func startLayout(b *testing.B) *cluster.Cluster {
	return cluster.Start(b, cluster.Layout(*layout), strings.Fields(*serveFlags)...)
}

// beside measures a query over one connection, while another, unless it is empty, is sent all the time over a second.
func (s *server) beside(query, background string) round {
	conns, hangUp := s.connect(2)
	defer hangUp()
	var done atomic.Bool
	var others sync.WaitGroup
	var failure error
	if background != "" {
		others.Go(func() {
			_, failure = s.run(templates(background), conns[1:], 1, func(time.Duration) bool { return done.Load() })
		})
	}
	r, err := s.run(templates(query), conns[:1], 2, after(scenarioLength))
	done.Store(true)
	others.Wait()
	s.must(err)
	s.must(failure)
	return r
}

// BenchmarkInterference shows what reads and writes cost each other.
func BenchmarkInterference(b *testing.B) {
	s := shoalServer(b, startLayout(b), *users)
	s.load(*seed)
	const longWrite = "MATCH (u:User)-[:FRIEND]->()-[:FRIEND]->(f) WITH u, sum(f.age) AS reach SET u.reach = reach + $age"
	for _, pair := range [][3]string{
		{"create beside a full scan", create, scanGroup},
		{"point_read beside a long write", pointRead, longWrite},
		{"hop2_filter beside steady updates", hop2Filter, setScore},
		{"hop2_filter beside steady new edges", hop2Filter, mergeEdge},
		{"scan_group beside steady updates", scanGroup, setScore},
	} {
		s.beside(pair[1], "")
		alone, shared := s.beside(pair[1], ""), s.beside(pair[1], pair[2])
		fmt.Printf("%s: %.0f/s, %.2f of its rate alone; p99 %v against %v\n",
			pair[0], shared.rate(), shared.rate()/alone.rate(), percentile(shared.latencies, 0.99), percentile(alone.latencies, 0.99))
	}
}

// BenchmarkScale compares a graph with one of ten times its size, and then restarts the large one after a clean stop.
// A ratio is what a request costs on the large graph over what it costs on the small one.
func BenchmarkScale(b *testing.B) {
	c := startLayout(b)
	small := shoalServer(b, startLayout(b), *users)
	large := shoalServer(b, c, 10**users)
	small.name, large.name = "small", "large"
	w := workload{out: os.Stdout, writers: []*server{small, large}, connections: []int{1}, round: *roundLength}
	w.load(*seed)
	w.tables("Reads", slices.DeleteFunc(classes(), func(c class) bool { return c.count != "" || c.extra }), w.writers)

	for _, p := range c.Processes() {
		p.Stop()
		fmt.Printf("large: %d MiB of state and %d MiB of logs on disk\n", p.FolderSize("replicas/state")>>20, p.FolderSize("replicas/log")>>20)
	}
	start := time.Now()
	c.Start()
	rows := cluster.MustQuery(b, cluster.NewClient(b, large.addrs[0]), graphName, "CYPHER id=7 "+hop1)
	fmt.Printf("large: %d rows %.2f s after a restart\n", len(rows), time.Since(start).Seconds())
}

// BenchmarkIdle shows what an idle cluster costs, with no graph and with 10,000.
func BenchmarkIdle(b *testing.B) {
	s := shoalServer(b, startLayout(b), 0)
	report := func(graphs int) {
		const window = 20 * time.Second
		time.Sleep(window / 2)
		before := s.processorTime()
		time.Sleep(window)
		fmt.Printf("%d graphs: %.1f%% of a core, %d goroutines, %d MiB\n",
			graphs, 100*(s.processorTime()-before).Seconds()/window.Seconds(), s.total("goroutines"), s.memory("VmRSS"))
	}
	report(0)
	const graphs = 10_000
	c := s.dial(0)
	for i := range graphs {
		s.must(c.query("g"+strconv.Itoa(i), []byte("CREATE (:A {k: 1})-[:R]->(:B {k: 2})")))
	}
	c.Close()
	report(graphs)
}

func (s *server) processorTime() (sum time.Duration) {
	const tick = 10 * time.Millisecond
	for _, pid := range s.info("process_id") {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		s.must(err)
		for _, field := range strings.Fields(string(stat))[13:15] {
			ticks, _ := strconv.Atoi(field)
			sum += time.Duration(ticks) * tick
		}
	}
	return sum
}

// BenchmarkMillion makes a node with a million edges, and reads a million rows.
func BenchmarkMillion(b *testing.B) {
	s := shoalServer(b, startLayout(b), 0)
	c := s.dial(0)
	defer c.Close()
	timed := func(what, query string, times int) {
		start := time.Now()
		for range times {
			s.must(c.query(graphName, []byte(query)))
		}
		fmt.Printf("%s: %v each; at most %d MiB so far\n", what, (time.Since(start) / time.Duration(times)).Round(time.Microsecond), s.memory("VmHWM"))
	}
	const addEdge = "MATCH (h:Hub) CREATE (h)-[:R {w: 0}]->(:Leaf)"
	const mergeEdge = "MATCH (h:Hub) CREATE (n:Leaf) MERGE (h)-[:R]->(n)"
	s.rows("CREATE (:Hub)")
	timed("one of the first edges", addEdge, 500)
	timed("MERGE of one of the first edges", mergeEdge, 500)
	timed("10,000 edges", "MATCH (h:Hub) UNWIND range(1, 10000) AS i CREATE (h)-[:R {w: i}]->(:Leaf {id: i, name: 'leaf ' + i, score: i / 8.0})", 100)
	timed("one more edge", addEdge, 500)
	timed("MERGE of one more edge", mergeEdge, 500)
	timed("a sum over the million edges", "MATCH (:Hub)-[e]->(n) RETURN sum(e.w + n.id)", 2)
	timed("a million rows of nodes", "MATCH (n:Leaf) RETURN n", 2)
	timed("a million rows of edges and nodes", "MATCH (:Hub)-[e]->(n) RETURN e, n", 2)
	timed("deleting the node and its edges", "MATCH (h:Hub) DELETE h", 1)
}
