package tck

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// series joins n copies of format, each with its number.
func series(format, separator string, n int) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(parts, separator)
}

func nest(opening, inner, closing string, n int) string {
	return strings.Repeat(opening, n) + inner + strings.Repeat(closing, n)
}

// TestLargeQueries shows that what the parser lets through, the rest of the server can run.
func TestLargeQueries(t *testing.T) {
	const count = "MATCH (n:N) RETURN count(n)"
	cases := []struct{ name, setup, query, row string }{
		{"patterns", "CREATE " + series("(n%[1]d:N {k: %[1]d})-[:T]->(n0)", ", ", 5000), count, "5003"},
		{"clauses", series("CREATE (n%[1]d:N {k: %[1]d})", " ", 5000), count, "5003"},
		{"merges", series("MERGE (:N {k: %d})", " ", 300), count, "300"},
		{"projections", "", "MATCH (n:N) " + strings.Repeat("WITH n ", 5000) + "RETURN count(n)", "3"},
		{"alternatives", "", "MATCH (n:N) WHERE " + series("n.k = 2 * %d", " OR ", 5000) + " RETURN count(n)", "2"},
		{"sum", "", "MATCH (n:N {k: 1}) RETURN " + strings.Repeat("n.k + ", 950) + "0", "950"},
		{"nested-lists", "", "MATCH (n:N {k: 1}) RETURN size(" + nest("[", "n.k", "]", 900) + ")", "1"},
		{"nested-subqueries", "", "MATCH (n:N) WHERE " + nest("EXISTS { (n) WHERE ", "n.k = 1", " }", 45) + " RETURN n.k", "1"},
		{"long-pattern", "CREATE (:First)" + strings.Repeat("-[:T]->()", 200), "MATCH p = (:First)" + strings.Repeat("-->()", 200) + " RETURN length(p)", "200"},
		{"unions", "", series("RETURN %d * 0 AS x", " UNION ", 2000), "0"},
		{"literal-list", "", "MATCH (n:N) WHERE n.k IN [" + series("%d", ", ", 200_000) + "] RETURN count(n)", "3"},
		{"parameter", "", "CYPHER rows=[" + series("{k: %d, name: 'a row'}", ", ", 100_000) + "] UNWIND $rows AS r RETURN max(r.k)", "99999"},
	}
	var names []string
	for _, c := range cases {
		names = append(names, c.name)
	}
	onEachLayout(t, func(t *testing.T, clients []*redis.Client) {
		runAll(t, clients, names, func(t *testing.T, i int, g *graph) {
			for _, e := range []expectation{
				{query: "UNWIND [0, 1, 2] AS k CREATE (:N {k: k})", setup: true},
				{query: cases[i].setup, setup: true},
				{query: cases[i].query, rows: []string{cases[i].row}},
			} {
				if e.query == "" {
					continue
				}
				if err := e.check(g); err != nil {
					t.Fatalf("%.300v", err)
				}
			}
		})
	})
}
