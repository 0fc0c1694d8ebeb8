package bench

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// BenchmarkRunaways shows how much reads that never end slow a point read of another graph.
// The first kind runs on the coordinator, and the second on the processes that hold the shards.
func BenchmarkRunaways(b *testing.B) {
	const many = 64
	s := shoalServer(b, startLayout(b), *users)
	s.load(*seed)
	cluster.MustQuery(b, s.client, "other", "UNWIND range(1, 50000) AS i CREATE (:N {i: i})")
	// Every storage node learns the schema here. Otherwise a lone runaway would start on only one of them.
	cluster.MustQuery(b, s.client, "other", "MATCH (n:N) RETURN sum(n.i)")
	// The first round is measured while the runaways arrive, and the second once they have settled.
	beside := func(runaway string, n int) (first, second round) {
		var clients sync.WaitGroup
		defer clients.Wait()
		for range n {
			c := s.dial(0)
			defer c.Close()
			clients.Go(func() {
				if err := c.query("other", []byte(runaway)); !errors.Is(err, net.ErrClosed) {
					b.Errorf("a runaway ended with %v", err)
				}
			})
		}
		return s.beside(pointRead, ""), s.beside(pointRead, "")
	}
	for _, kind := range [][2]string{
		{"lists", "UNWIND range(1, 10000) AS a UNWIND range(1, 10000) AS b UNWIND range(1, 10000) AS c RETURN sum(a + b + c)"},
		{"a scan", "MATCH (n:N) UNWIND range(1, 10000) AS a UNWIND range(1, 10000) AS b RETURN sum(n.i + a + b)"},
	} {
		_, alone := beside("", 0)
		_, one := beside(kind[1], 1)
		arriving, all := beside(kind[1], many)
		fmt.Printf("runaways over %s: point_read at %.0f/s alone, %.0f/s beside one, %.0f/s beside %d, which is %.1f times slower than beside one; p99 %v against %v\n",
			kind[0], alone.rate(), one.rate(), all.rate(), many, one.rate()/all.rate(), percentile(all.latencies, 0.99), percentile(one.latencies, 0.99))
		fmt.Printf("the longest point_read while they arrived took %v\n", slices.Max(arriving.latencies))
	}
}
