package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// Each storage node in turn is down while the graph changes, and then has to serve searches again.
func TestSearchesSurviveTheLossOfEachNode(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1")
	writer, reader := ends(t, cl)
	writer.query("g", "CREATE FULLTEXT INDEX FOR (n:N) ON (n.t)")
	writer.query("g", "CREATE VECTOR INDEX FOR (n:N) ON (n.v) OPTIONS {dimension: 2, similarityFunction: 'euclidean'}")
	writer.query("g", "UNWIND range(0, 59) AS k CREATE (:N {k: k, t: 'resting', v: vecf32([k, 100])})")
	const searches = "CALL db.idx.vector.queryNodes('N', 'v', 10, vecf32([0, 0])) YIELD node WITH collect(node.k) AS near " +
		"CALL db.idx.fulltext.queryNodes('N', 'move') YIELD node WITH near, collect(node.k) AS moved RETURN near = moved, near[0], size(near)"
	for round, p := range cl.Storage() {
		p.Kill()
		// Ten nodes, one on each shard, take the place of the last ten.
		want := fmt.Sprintf(`[["true",%d,10]]`, 10*round)
		writer.expectRows("g", fmt.Sprintf("MATCH (n:N) WITH n, n.k / 10 = %d AS chosen WHERE chosen OR n.t = 'moved' "+
			"SET n.t = CASE WHEN chosen THEN 'moved' END, n.v = CASE WHEN chosen THEN vecf32([n.k, 0]) END WITH count(*) AS changed %s", round, searches), want)
		reader.expectRows("g", searches, want)
		p.Start()
		p.WaitReady()
		reader.expectRows("g", searches, want)
	}
	if output, err := cl.Coordinators()[0].CLI("check"); err != nil || !strings.Contains(output, "found no problems") {
		t.Errorf("shoal check says %s, %v", output, err)
	}
}
