package compat

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// configure sets a key until the test ends.
func (c *conn) configure(key, value string) {
	c.t.Helper()
	before := c.do("GRAPH.CONFIG", "GET", key).items[1].text
	c.expect("+OK", "GRAPH.CONFIG", "SET", key, value)
	c.t.Cleanup(func() { c.expect("+OK", "GRAPH.CONFIG", "SET", key, before) })
}

// Each limit is set through one coordinator, and holds at once on the other.
func testLimits(t *testing.T, cl *cluster.Cluster, _, _ *conn) {
	limit := func(key, value string, test func(t *testing.T, c *conn)) {
		t.Run(key, func(t *testing.T) {
			setter, c := ends(t, cl)
			setter.configure(key, value)
			test(t, c)
		})
	}
	c, _ := ends(t, cl)
	c.makeRing("g")
	limit("TIMEOUT", "1", func(_ *testing.T, c *conn) {
		c.expect("-Query timed out", "GRAPH.QUERY", "g", spin+"RETURN s")
		c.query("g", "UNWIND range(1, 300000) AS a WITH sum(a) AS s CREATE (:Sum {s: s})")
	})
	for _, key := range []string{"TIMEOUT_DEFAULT", "TIMEOUT_MAX"} {
		limit(key, "20", func(_ *testing.T, c *conn) {
			c.expect("-Query timed out", "GRAPH.QUERY", "g", "CREATE (:Undone) WITH 1 AS one "+spin+"RETURN s")
		})
	}
	c.expectRows("g", "MATCH (n:Undone) RETURN count(n)", "[[0]]")
	limit("RESULTSET_SIZE", "3", func(_ *testing.T, c *conn) {
		c.expectRows("g", "MATCH (n:N) RETURN n.k", "[[0],[1],[2]]")
		c.expectRows("g", strings.Replace(spin, "<", ">", 1)+"RETURN s", "[[3],[4],[5]]")
		c.expectRows("g", "UNWIND range(1, 3000) AS i CREATE (:Kept) RETURN i", "[[1],[2],[3]]")
		c.expectRows("g", "MATCH (n:Kept) RETURN count(n)", "[[3000]]")
	})
	const hungry = "MATCH (n:N) UNWIND range(1, 10000) AS i WITH collect(toString(i + n.k)) AS all "
	limit("QUERY_MEM_CAPACITY", "1000000", func(_ *testing.T, c *conn) {
		for _, end := range []string{"RETURN size(all)", "CREATE ({size: size(all)})"} {
			c.expect("-Query's mem consumption exceeded capacity: QUERY_MEM_CAPACITY allows a query 1000000 bytes; "+
				"raise it with GRAPH.CONFIG SET, or make the query hold less, with smaller batches or a LIMIT", "GRAPH.QUERY", "g", hungry+end)
		}
		c.expectRows("g", "MATCH (n:N) RETURN sum(n.k) > 0", `[["true"]]`)
	})
	c.expectRows("g", hungry+"RETURN size(all)", "[[200000]]")
	limit("MAX_QUEUED_QUERIES", "1", func(t *testing.T, c *conn) {
		// Whichever of three comes last finds one running and one waiting.
		refusals := make(chan string, 3)
		for range cap(refusals) {
			writer := dial(t, c.RemoteAddr().String())
			writer.send(encode("GRAPH.QUERY", "g", spin+"CREATE ()"))
			go func() {
				reply, _ := readFrame(writer.reader)
				refusals <- reply.String()
			}()
		}
		if got := <-refusals; got != "-the write was not applied: Max pending queries exceeded" {
			t.Errorf("got %s", got)
		}
	})
}

func (c *conn) await(pattern string, args ...string) {
	c.t.Helper()
	cluster.Eventually(c.t, fmt.Sprint(args, " matches ", pattern), func() error {
		if got := c.do(args...).String(); !regexp.MustCompile(pattern).MatchString(got) {
			return fmt.Errorf("it gives %s", got)
		}
		return nil
	})
}

func testSlowAndActive(t *testing.T, cl *cluster.Cluster, c, other *conn) {
	c.query("g", "CREATE ()")
	other.await(`^\["# Running queries",\[\],"# Waiting queries",\[\],`, "GRAPH.INFO")
	var clients []*conn
	const owner = `,"Query ID",\d+,"User","default","Address","[\d.:]+","Client ID",\d+`
	const head = `\["Received at",\d+,"Graph name","g","Query","UNWIND [^"]* `
	for _, step := range []struct{ end, section, shown string }{
		{"RETURN s", "RunningQueries", head + `RETURN s","Execution duration","[\d.]+","Replicated command",0` + owner + `\]`},
		{"CREATE (:First)", "RunningQueries", head + `CREATE \(:First\)","Execution`},
		{"CREATE (:Second)", "WaitingQueries", `queries",\[` + head + `CREATE \(:Second\)","Wait duration","[\d.]+"` + owner + `\]\]\]$`},
	} {
		clients = append(clients, dial(t, cl.Coordinators()[0].Addr))
		clients[len(clients)-1].send(encode("GRAPH.QUERY", "g", spin+step.end))
		other.await(step.shown, "GRAPH.INFO", step.section)
	}
	for _, client := range clients {
		client.Close()
	}
	other.await(`^\["# Running queries",\[\],"# Waiting queries",\[\],`, "GRAPH.INFO")

	// A query that times out has taken that long, on any machine.
	c.expect("+OK", "RENAME", "g", "h")
	slow := func(c *conn, params, alias, limit string) {
		c.expect("-Query timed out", "GRAPH.RO_QUERY", "h", params+spin+"RETURN s AS "+alias, "TIMEOUT", limit)
	}
	other.expect("+OK", "GRAPH.SLOWLOG", "h", "RESET")
	c.expect("[]", "GRAPH.SLOWLOG", "h")
	slow(c, "CYPHER n=1 ", "first", "15")
	slow(other, "", "second", "15")
	const entry = `\["\d+","GRAPH.RO_QUERY","UNWIND [^"]* AS `
	other.await(`^\[`+entry+`first","[\d.]+","CYPHER n=1 "\],`+entry+`second","[\d.]+",nil\]\]$`, "GRAPH.SLOWLOG", "h")
	for i := range 6 {
		slow(c, "", fmt.Sprint("a", i), "11")
		slow(other, "", fmt.Sprint("b", i), "11")
	}
	if log := c.do("GRAPH.SLOWLOG", "h"); len(log.items) != 10 {
		t.Errorf("the log is %s", log)
	}
}

func testMemory(_ *testing.T, _ *cluster.Cluster, c, other *conn) {
	// Each thing takes a little over a whole number of MiB.
	c.query("g", "CYPHER text='"+strings.Repeat("x", 64<<10)+"' UNWIND range(1, 16) AS i "+
		"CREATE (:A:B {a: $text, b: $text})-[:R {a: $text}]->({a: $text})")
	other.expect(`["total_graph_sz_mb",4,"label_matrices_sz_mb",0,"relation_matrices_sz_mb",0,"amortized_node_block_sz_mb",0,`+
		`"amortized_node_attributes_by_label_sz_mb",["A",2,"B",0],"amortized_unlabeled_nodes_attributes_sz_mb",1,`+
		`"amortized_edge_block_sz_mb",0,"amortized_edge_attributes_by_type_sz_mb",["R",1],"indices_sz_mb",0]`,
		"GRAPH.MEMORY", "USAGE", "g", "SAMPLES", "4")
}
