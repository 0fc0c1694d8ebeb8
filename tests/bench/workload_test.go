package bench

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

var (
	layout      = flag.String("layout", "single", "the layout to start: single, trio or spread")
	serveFlags  = flag.String("flags", "", "flags for each shoal serve")
	subject     = flag.String("subject", "", "measure the running servers at these addresses, and start none")
	loaded      = flag.Bool("loaded", false, "the servers have the graph already")
	falkordb    = flag.String("falkordb", "", "the address of a FalkorDB without persistence")
	durable     = flag.String("falkordb-durable", "", "the address of a FalkorDB with appendfsync always")
	users       = flag.Int("users", 100_000, "the size of the graph: S has 100000 users, and L 1000000")
	seed        = flag.Uint64("seed", 1, "the seed of the graph")
	only        = flag.String("classes", "", "a regular expression that picks classes")
	connections = flag.String("connections", "1,16", "the numbers of connections to measure with")
	roundLength = flag.Duration("round", 250*time.Millisecond, "the length of a round")
)

// workload is one run. Its first server is compared with the others.
type workload struct {
	out io.Writer
	// readers take the classes that read, and writers those that write.
	readers, writers []*server
	connections      []int
	round            time.Duration
	classes          []class
}

func BenchmarkWorkload(b *testing.B) {
	var ours *server
	if addrs := strings.Split(*subject, ","); *subject != "" {
		ours = newServer(b, "subject", *users, addrs, addrs)
	} else {
		ours = shoalServer(b, startLayout(b), *users)
	}
	w := workload{out: os.Stdout, readers: []*server{ours}, writers: []*server{ours}, round: *roundLength}
	if *durable != "" {
		w.writers = append(w.writers, newServer(b, "durable FalkorDB", *users, []string{*durable}, []string{*durable}))
	}
	if *falkordb != "" {
		peer := newServer(b, "FalkorDB", *users, []string{*falkordb}, []string{*falkordb})
		w.readers, w.writers = append(w.readers, peer), append(w.writers, peer)
	}
	for word := range strings.SplitSeq(*connections, ",") {
		n, err := strconv.Atoi(word)
		ours.must(err)
		w.connections = append(w.connections, n)
	}
	picked := regexp.MustCompile(*only)
	w.classes = slices.DeleteFunc(classes(), func(c class) bool { return !picked.MatchString(c.name) })
	if !*loaded {
		w.load(*seed)
	}
	w.run()
}

func (w *workload) load(seed uint64) {
	for _, s := range w.writers {
		spent := s.load(seed)
		fmt.Fprintf(w.out, "%s loaded %d nodes and %d edges in %.1f s, and holds %d MiB\n",
			s.name, s.count("MATCH (n) RETURN count(n)"), s.count("MATCH ()-[e]->() RETURN count(e)"), spent.Seconds(), s.memory("VmRSS"))
	}
}

func (w *workload) run() {
	reads := slices.DeleteFunc(slices.Clone(w.classes), func(c class) bool { return c.count != "" })
	writes := slices.DeleteFunc(slices.Clone(w.classes), func(c class) bool { return c.count == "" })
	for i := range reads {
		for _, peer := range w.readers[1:] {
			peer.must(sameAnswers(&reads[i], w.readers[0], peer))
		}
	}
	w.tables("Reads", reads, w.readers)
	for _, s := range w.readers {
		fmt.Fprintf(w.out, "After the reads %s holds %d MiB, and has held at most %d\n", s.name, s.memory("VmRSS"), s.memory("VmHWM"))
	}
	w.tables("Writes", writes, w.writers)
	fmt.Fprintf(w.out, "In the whole run %s has held at most %d MiB\n", w.writers[0].name, w.writers[0].memory("VmHWM"))
}

// tables prints a table for each number of connections. A class is done with all of them before the next begins.
func (w *workload) tables(title string, classes []class, servers []*server) {
	if len(classes) == 0 {
		return
	}
	results := map[int][][]figures{}
	for i := range classes {
		for _, n := range w.connections {
			results[n] = append(results[n], measure(&classes[i], servers, n, w.round))
		}
	}
	for _, n := range w.connections {
		fmt.Fprintf(w.out, "\n%s, connections: %d\n\n", title, n)
		w.table(classes, servers, results[n])
	}
}

func (w *workload) table(classes []class, servers []*server, results [][]figures) {
	line := func(cells []string) { fmt.Fprintf(w.out, "| %s |\n", strings.Join(cells, " | ")) }
	clustered := len(servers[0].members) > 1
	header := []string{"Class", servers[0].name + " /s", "p99 ms"}
	for _, peer := range servers[1:] {
		header = append(header, peer.name+" /s", "p99 ms", "Ratio")
	}
	if clustered {
		header = append(header, "Messages", "Bytes")
	}
	line(header)
	line(slices.Repeat([]string{"---"}, len(header)))
	groups := map[string]*ratios{}
	for i, c := range classes {
		cells := []string{c.name}
		for j, f := range results[i] {
			if cells = append(cells, fmt.Sprintf("%.0f", f.rate), fmt.Sprintf("%.2f", f.p99.Seconds()*1000)); j == 0 {
				continue
			}
			ratio, group := results[i][0].rate/f.rate, "Against "+servers[j].name
			if c.extra {
				group += ", variations"
			}
			if groups[group] == nil {
				groups[group] = new(ratios)
			}
			groups[group].add(c.name, ratio)
			cells = append(cells, fmt.Sprintf("%.2f", ratio))
		}
		if clustered {
			cells = append(cells, fmt.Sprintf("%.1f", results[i][0].messages), fmt.Sprintf("%.0f", results[i][0].bytes))
		}
		line(cells)
	}
	fmt.Fprintln(w.out)
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		fmt.Fprintf(w.out, "%s: %v\n", group, groups[group])
	}
}

// runSmall runs the workload on a tiny graph, for its checks of answers and counts and not for its figures.
func runSmall(t *testing.T, peer *server) {
	ours := shoalServer(t, cluster.Start(t, cluster.Single), peer.users)
	var out strings.Builder
	both := []*server{ours, peer}
	w := workload{&out, both, both, []int{3}, time.Millisecond, classes()}
	w.load(1)
	w.run()
	if got := strings.Count(out.String(), "geometric mean"); got != 4 {
		t.Errorf("the report has %d means:\n%s", got, &out)
	}
	peer.rows("MATCH (u:User) SET u.name = 'changed'")
	if sameAnswers(&w.classes[0], ours, peer) == nil {
		t.Error("different answers went unnoticed")
	}
}

func TestEveryClassAgreesWithThePlainPaths(t *testing.T) {
	runSmall(t, shoalServer(t, cluster.Start(t, cluster.Single, "--no-plan-rules"), 150))
}

func TestEveryClassAgreesWithFalkorDB(t *testing.T) {
	addr := []string{cluster.StartFalkorDB(t)}
	runSmall(t, newServer(t, "FalkorDB", 2000, addr, addr))
}
