package bench

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

var smallGraphs = flag.Int("small-graphs", 2000, "how many graphs of 20 nodes BenchmarkBackup saves")

// BenchmarkBackup times shoal backup, shoal restore --verify and shoal restore: on the social graph, and then on many small graphs.
func BenchmarkBackup(b *testing.B) {
	ours := shoalServer(b, startLayout(b), *users)
	roundTrip := func(what string) {
		path := filepath.Join(b.TempDir(), "backup.shoal")
		timed := func(args ...string) float64 {
			command := cluster.Command(b, append(args, "--addr", ours.addrs[0])...)
			start := time.Now()
			_, err := cluster.Output(command)
			ours.must(err)
			return time.Since(start).Seconds()
		}
		saving := timed("backup", "--out", path)
		ours.must(ours.client.FlushAll(b.Context()).Err())
		verifying, restoring := timed("restore", "--in", path, "--verify"), timed("restore", "--in", path)
		info, err := os.Stat(path)
		ours.must(err)
		fmt.Printf("%s: backup %.2f s, %.1f MiB, verify %.2f s, restore %.2f s\n", what, saving, float64(info.Size())/(1<<20), verifying, restoring)
	}

	const digest = "MATCH (u:User)-[e:FRIEND]->(f) RETURN count(e), sum(e.since), sum(f.age), max(f.name), max(id(e))"
	ours.load(*seed)
	before := fmt.Sprint(ours.rows(digest))
	roundTrip(fmt.Sprintf("%d nodes and %d edges", ours.count("MATCH (n) RETURN count(n)"), ours.count("MATCH ()-[e]->() RETURN count(e)")))
	if after := fmt.Sprint(ours.rows(digest)); after != before {
		b.Errorf("the graph gave %s, and now gives %s", before, after)
	}

	ours.must(ours.client.FlushAll(b.Context()).Err())
	for i := range *smallGraphs {
		cluster.MustQuery(b, ours.client, fmt.Sprint("small", i), "UNWIND range(1, 10) AS k CREATE (:A {k: k})-[:E]->(:B)")
	}
	roundTrip(fmt.Sprintf("%d graphs of 20 nodes", *smallGraphs))
	if n := ours.client.DBSize(b.Context()).Val(); n != int64(*smallGraphs) {
		b.Errorf("%d graphs were restored", n)
	}
}
