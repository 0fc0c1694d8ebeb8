package compat

import (
	"os"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// testdata/right.answers holds queries with their right answers. A line "== name" starts a new graph.
// Any other is a query, which may be followed by " ==> " and its rows in order, or by " ==> -" and the start of its error.
func TestRightAnswers(t *testing.T) {
	text, err := os.ReadFile("testdata/right.answers")
	if err != nil {
		t.Fatal(err)
	}
	onBothLayouts(t, func(t *testing.T, c *cluster.Cluster) {
		for _, section := range strings.Split(string(text), "\n== ")[1:] {
			graph, lines, _ := strings.Cut(section, "\n")
			t.Run(graph, func(t *testing.T) {
				client, _ := ends(t, c)
				for line := range strings.Lines(lines) {
					client.expectAnswer(graph, strings.TrimSpace(line))
				}
			})
		}
		t.Run("prefixes", func(t *testing.T) { testPrefixes(t, c) })
		t.Run("unique", func(t *testing.T) { testUniqueViolations(t, c) })
	})
}

func (c *conn) expectAnswer(graph, line string) {
	c.t.Helper()
	query, want, checked := strings.Cut(line, " ==> ")
	switch {
	case line == "" || line[0] == '#':
	case !checked:
		c.query(graph, query)
	default:
		reply := c.do("GRAPH.QUERY", graph, query, "TIMEOUT", "60000")
		got := reply.String()
		if !reply.failed() {
			got = reply.rows().String()
		}
		if !strings.HasPrefix(got, want) {
			c.t.Errorf("%s\n got %.500s\nwant %s", query, got, want)
		}
	}
}

func testPrefixes(t *testing.T, cl *cluster.Cluster) {
	const graph, count = "prefixes", "MATCH (n) RETURN count(n)"
	c, _ := ends(t, cl)
	c.query(graph, "UNWIND range(1, 5) AS k CREATE (:N {k: k})")
	expectRowsOfPlan := func(reply frame, holds string) {
		t.Helper()
		if len(reply.items) != 3 || reply.items[0].String() != `["plan"]` || !strings.Contains(reply.rows().String(), holds) {
			t.Errorf("got %s, want the rows of a plan with %q", reply, holds)
		}
	}
	for _, prefix := range []string{"EXPLAIN", "explain", "CYPHER a=1 EXPLAIN", "/* why */ Explain\n", "PROFILE EXPLAIN", "EXPLAIN PROFILE"} {
		query := prefix + " MATCH (n) WHERE n.k > 0 DELETE n"
		lines := c.do("GRAPH.EXPLAIN", graph, query)
		for _, command := range []string{"GRAPH.QUERY", "GRAPH.RO_QUERY"} {
			expectRowsOfPlan(c.do(command, graph, query), `["Delete"],[`+lines.items[1].String()+`]`)
		}
		c.expect(lines.String(), "GRAPH.PROFILE", graph, query)
	}
	expectRowsOfPlan(c.query(graph, "EXPLAIN RETURN 1/0"), "Project")
	expectRowsOfPlan(c.query(graph, "EXPLAIN CREATE INDEX FOR (n:N) ON (n.k)"), `[["Create Index"]]`)
	c.expectRows(graph, "CALL db.indexes() YIELD label RETURN count(*)", "[[0]]")
	expectRowsOfPlan(c.do("GRAPH.RO_QUERY", graph, "PROFILE MATCH (n) RETURN n"), "Results | Records produced: 5,")
	c.expect("-graph.RO_QUERY is to be executed only on read-only queries", "GRAPH.RO_QUERY", graph, "PROFILE CREATE ()")
	c.expectRows(graph, count, "[[5]]")

	expectRowsOfPlan(c.query(graph, "PROFILE CREATE ()"), "Create | Records produced: 1,")
	c.expectRows(graph, count, "[[6]]")

	for _, write := range []string{"RETURN 1", "CREATE ()"} {
		c.do("MULTI")
		for _, query := range []string{"EXPLAIN MATCH (n) DELETE n", "PROFILE MATCH (n:N) RETURN n", write} {
			c.do("GRAPH.QUERY", graph, query)
		}
		replies := c.do("EXEC").items
		expectRowsOfPlan(replies[0], `["Delete"]`)
		expectRowsOfPlan(replies[1], "Records produced: 5,")
	}
	c.expectRows(graph, count, "[[7]]")
}

func testUniqueViolations(t *testing.T, cl *cluster.Cluster) {
	const graph = "unique"
	c, _ := ends(t, cl)
	c.query(graph, "CREATE INDEX FOR (n:N) ON (n.k)")
	c.query(graph, "CREATE INDEX FOR ()-[e:E]-() ON (e.a, e.b)")
	c.expect("+PENDING", "GRAPH.CONSTRAINT", "CREATE", graph, "UNIQUE", "NODE", "N", "PROPERTIES", "1", "k")
	c.expect("+PENDING", "GRAPH.CONSTRAINT", "CREATE", graph, "UNIQUE", "RELATIONSHIP", "E", "PROPERTIES", "2", "a", "b")
	c.settle(graph)
	for value, shown := range map[string]string{
		"7": "7", "'7'": `"7"`, "2.5": "2.5", "true": "true", "date('2020-01-02')": "2020-01-02", `'a\r\n+OK'`: `"a\r\n+OK"`,
		"'" + strings.Repeat("x", 5000) + "'": `"` + strings.Repeat("x", 200) + `"...`,
	} {
		c.expect("-unique constraint violation on node of type N: k = "+shown, "GRAPH.QUERY", graph, "UNWIND [1, 2] AS i CREATE (:N {k: "+value+"})")
	}
	c.expect(`-unique constraint violation, on edge of relationship-type E: a = 1, b = "x"`,
		"GRAPH.QUERY", graph, "UNWIND [1, 2] AS i CREATE ()-[:E {a: 1, b: 'x'}]->()")
}
