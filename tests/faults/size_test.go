package faults

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestWriteJustUnderTheLimitIsDeliveredToEveryReplica(t *testing.T) {
	needFull(t)
	const small, large = 600 << 10, 64<<20 - 1<<10
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Trio} {
		t.Run(string(layout), func(t *testing.T) {
			w := startWorld(t, layout, "--shards=2", "--id-block=1", "--memory=2GiB")
			p := w.coordinators()[0]
			query(t, p, "g", "UNWIND range(0, 3) AS i CREATE ()")
			// Nodes 1 and 3 share a shard, and their records do not fit one log entry together.
			write := fmt.Sprintf("CYPHER a='%s' b='%s' MATCH (n) WHERE id(n) <> 2 SET n.text = CASE id(n) WHEN 3 THEN $b ELSE $a END",
				strings.Repeat("x", small), strings.Repeat("y", large))
			// The write does no harm twice, and a busy machine may lose a leader over it.
			cluster.Eventually(t, "the write is acknowledged", func() error {
				err := (<-begin(t.Context(), p, write)).err
				t.Logf("the write gave %v", err)
				return err
			})
			w.cluster.Kill()
			w.recover()
			eventually(t, p, "MERGE (:After)")
			if n := number(t, p, "g", "MATCH (n) RETURN toInteger(sum(size(n.text)))"); n != 2*small+large {
				t.Errorf("violation: the graph holds %d bytes of text", n)
			}
			w.check()
		})
	}
}
