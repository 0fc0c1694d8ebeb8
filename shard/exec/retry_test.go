package exec_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// Each query gives so many rows, and then fails on the node whose i is $bad. The node after that one fails in another way.
func TestAnErrorComesAfterTheRowsBeforeIt(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	g := newGraph(t, shardtest.Start(t, shardtest.Options{}), "g")
	g.write("UNWIND range(0, 16999) AS i CREATE (n:N {i: i})-[:E {i: i}]->(n)")
	env := g.env()
	parallel, scattered := env, env
	parallel.Cores = &exec.Cores{}
	scattered.Scatter = &dealer{env: parallel, hands: 3, block: 5}
	const fails = "CASE %[1]s.i WHEN $bad + 1 THEN toUpper(%[1]s.i) ELSE 0 / (%[1]s.i - $bad) END"
	onNode, onEdge := fmt.Sprintf(fails, "n"), fmt.Sprintf(fails, "e")
	for query, rowsEach := range map[string]int{
		"MATCH (n:N) WHERE " + onNode + " = 0 RETURN n.i":                                                         1,
		"MATCH (n:N) WHERE " + onNode + " = 0 RETURN DISTINCT n.i":                                                1,
		"MATCH (n:N) UNWIND [" + onNode + ", 1, 2] AS x RETURN n.i, x":                                            3,
		"MATCH (n:N)-[e]->(m) WHERE " + onNode + " = 0 RETURN m.i":                                                1,
		"MATCH (n:N) OPTIONAL MATCH (n)-[e]->() WHERE " + onEdge + " = e.i % 2 RETURN n.i, e.i":                   1,
		"MATCH (n:N)-[r*0..1]->() WHERE all(e IN r WHERE " + onEdge + " = 0) WITH * WHERE size(r) = 1 RETURN n.i": 1,
		"MATCH (n:N) CALL { WITH n UNWIND [1, 2] AS x RETURN x + " + onNode + " AS y } RETURN y":                  2,
		"CALL { MATCH (n:N) WHERE " + onNode + " = 0 RETURN n UNION ALL RETURN 0 AS n } RETURN n":                 1,
	} {
		for _, bad := range []int{4, 1024, 3001} {
			text := func(bad, limit int) string { return fmt.Sprintf("CYPHER bad=%d %s LIMIT %d", bad, query, limit) }
			want := read(t, env, text(-9, bad*rowsEach))
			for name, way := range map[string]exec.Env{"alone": env, "parallel": parallel, "scattered": scattered} {
				sameRows(t, name+": "+text(bad, len(want)), read(t, way, text(bad, len(want))), want)
				_, err := prepare(t, env.View.Schema(), text(bad, len(want)+1)).run(t.Context(), way)
				if err == nil || err.Error() != "Division by zero" {
					t.Errorf("%s: %s: the error is %v", name, text(bad, len(want)+1), err)
				}
			}
		}
	}
}
