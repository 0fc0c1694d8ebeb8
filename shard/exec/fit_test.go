package exec_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/shard/shardtest"
)

var pathConditions = []string{
	"length(p) > 1", "length(p) >= 3", "length(p) = 2", "3 > length(p)", "length(p) IN [1, 4]", "length(p) % 2 = 0", "size(nodes(p)) = 4",
	"size(r) = 1 OR size(r) = 3", "length(p) > a.k", "none(n IN nodes(p) WHERE n.k = 2)", "all(n IN nodes(p)[1..-1] WHERE n.k > 1)",
	"all(n IN tail(nodes(p)) WHERE n.k <> 1)", "none(n IN nodes(p)[..-1] WHERE n.k = 3)", "NOT any(n IN nodes(p) WHERE n.k = b.k + 1)",
	"any(n IN nodes(p) WHERE n.k = 3)", "all(n IN nodes(p) WHERE n.k >= a.k)", "none(n IN nodes(p) WHERE n.odd)", "NOT x IN nodes(p)", "x IN nodes(p)",
	"all(e IN r WHERE e.w > 0)", "all(e IN relationships(p) WHERE e.w <> a.k)", "single(e IN r WHERE e.w = 1)", "a.k / 1 < 3",
	"reduce(sum = 0, e IN r | sum + e.w) > 3", "all(n IN nodes(p) WHERE NOT (n)-[{w: 2}]->(x))", "NOT all(n IN nodes(p) WHERE n.k < 4)",
}

func TestAShortestPathIsTheShortestOfAllThatFit(t *testing.T) {
	node := shardtest.Start(t, shardtest.Options{Shards: 2, IDBlock: 1})
	found := 0
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 1))
		g := newGraph(t, node, fmt.Sprint(seed))
		g.write("UNWIND range(0, 4) AS k CREATE ({k: k, odd: CASE WHEN k < 4 THEN k = 1 END})")
		for range 7 {
			g.write("MATCH (a {k: %d}), (b {k: %d}) CREATE (a)-[:E {w: %d}]->(b)", r.IntN(5), r.IntN(5), r.IntN(3))
		}
		env := g.env()
		for range 60 {
			var conditions []string
			for range 1 + r.IntN(2) {
				conditions = append(conditions, "("+pathConditions[r.IntN(len(pathConditions))]+")")
			}
			where := " WHERE " + strings.Join(conditions, " AND ")
			pattern := "(a)-[r*" + []string{"", "0..", "..3"}[r.IntN(3)] + "]-" + []string{"", ">"}[r.IntN(2)] + "(b)"
			const start, order = "MATCH (x {k: 2}), p = ", " ORDER BY a.k, b.k"
			every := start + pattern + " WITH * SKIP 0" + where
			for query, bruteForce := range map[string]string{
				start + "shortestPath(" + pattern + ")" + where + " RETURN a.k, b.k, length(p)" + order: every + " RETURN a.k, b.k, min(length(p))" + order,
				start + "allShortestPaths(" + pattern + ")" + where + " RETURN a.k, b.k, [e IN r | id(e)] AS ids" + order + ", ids": every +
					" WITH a, b, min(length(p)) AS least, collect([e IN r | id(e)]) AS paths UNWIND paths AS ids" +
					" WITH * WHERE size(ids) = least RETURN a.k, b.k, ids" + order + ", ids",
			} {
				want := read(t, env, bruteForce)
				found += len(want)
				sameRows(t, fmt.Sprintf("seed %d: %s", seed, query), read(t, env, query), want)
			}
			if t.Failed() {
				return
			}
		}
	}
	if found < 1000 {
		t.Errorf("only %d paths were found", found)
	}
}
