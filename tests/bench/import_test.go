package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// socialFiles returns the graph that socialGraph loads, as two CSV files.
func socialFiles(tb testing.TB, users int, seed uint64) (nodes, edges []byte) {
	nodes, edges = []byte("id,name,age,city,score,active\n"), []byte("source,target,since\n")
	for query := range socialGraph(users, seed) {
		params, _, err := cypher.SplitParams(query)
		if err != nil {
			tb.Fatal(err)
		}
		rows, _ := params.Get("rows")
		for _, row := range rows.List() {
			fields := row.List()
			if fields[1].Kind() == value.KindList {
				for _, friend := range fields[1].List() {
					edges = fmt.Appendf(edges, "%d,%d,%d\n", fields[0].Int(), friend.List()[0].Int(), friend.List()[1].Int())
				}
				continue
			}
			nodes = fmt.Appendf(nodes, "%d,%s,%d,%s,%.3f,%t\n", fields[0].Int(), fields[1].Str(), fields[2].Int(), fields[3].Str(), fields[4].Float(), fields[5].Bool())
		}
	}
	return nodes, edges
}

// BenchmarkImport times shoal import on the social graph with its index, and then the empty FalkorDB of -falkordb loading it by queries.
func BenchmarkImport(b *testing.B) {
	ours := shoalServer(b, startLayout(b), *users)
	dir := b.TempDir()
	nodes, edges := socialFiles(b, *users, *seed)
	ours.must(os.WriteFile(filepath.Join(dir, "users.csv"), nodes, 0o600))
	ours.must(os.WriteFile(filepath.Join(dir, "friends.csv"), edges, 0o600))
	command := cluster.Command(b, "import", "--addr", ours.addrs[0], "--graph", graphName,
		"--nodes", "User=users.csv", "--edges", "FRIEND=friends.csv", "--index", "User:id")
	command.Dir = dir
	start := time.Now()
	out, err := cluster.Output(command)
	spent := time.Since(start)
	ours.must(err)
	fmt.Printf("%sshoal import: %.2f s, and the server holds %d MiB\n", out, spent.Seconds(), ours.memory("VmRSS"))
	if *falkordb == "" {
		return
	}
	peer := newServer(b, "FalkorDB", *users, []string{*falkordb}, nil)
	theirs := peer.load(*seed)
	fmt.Printf("FalkorDB by queries: %.2f s, ratio %.1f\n", theirs.Seconds(), theirs.Seconds()/spent.Seconds())
	const digest = "MATCH (u:User)-[e:FRIEND]->(f) WHERE u.active RETURN count(e), sum(e.since), sum(u.score), sum(f.age), max(f.name), max(f.city)"
	if a, f := fmt.Sprint(ours.rows(digest)), fmt.Sprint(peer.rows(digest)); a != f {
		b.Errorf("the graphs differ: %s, and on FalkorDB %s", a, f)
	}
}
