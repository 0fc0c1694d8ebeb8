package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestWorkThatOutweighsItsTextStaysWithinTheBudget(t *testing.T) {
	cl := cluster.Start(t, cluster.Single, "--memory=128MiB")
	c, _ := ends(t, cl)
	run := func(graph string, queries ...string) {
		for _, query := range queries {
			if reply := c.query(graph, query); reply.failed() {
				t.Fatalf("%s: %s", query, reply)
			}
		}
	}
	load := func(graph, document string) string {
		c.expect("+OK", "MULTI")
		c.expect("+QUEUED", "EIGON.LOAD", graph, document)
		defer c.expect("0", "EXISTS", graph)
		return c.do("EXEC").String()
	}

	t.Run("a document in a transaction", func(t *testing.T) {
		if got := load("big", `{"@id":"urn:a:b","urn:a:p":[`+strings.Repeat("1,", 1_500_000)+`1]}`); !strings.Contains(got, "mem consumption") {
			t.Errorf("a huge tree gave %.200s", got)
		}
		if got := load("bad", `{"@id":"urn:a:b","urn:eigenius:core:is_a":["urn:eigenius:core:Class"]}`); !strings.Contains(got, "urn:a:b") {
			t.Errorf("a class without its required properties gave %.200s", got)
		}
	})
	t.Run("an index of long texts", func(t *testing.T) {
		const texts = "WITH string.join([j IN range(1, %d) | 'w' + j], ' ') AS t UNWIND range(1, %d) AS i CREATE (:D {t: t})"
		run("texts", fmt.Sprintf(texts, 100, 480), fmt.Sprintf(texts, 12_000, 32), "CREATE FULLTEXT INDEX FOR (n:D) ON (n.t)")
		cluster.Eventually(t, "the index is built", func() error {
			if status := c.query("texts", "CALL db.indexes() YIELD status").String(); !strings.Contains(status, "OPERATIONAL") {
				return fmt.Errorf("it is %s", status)
			}
			return nil
		})
		c.expectRows("texts", "CALL db.idx.fulltext.queryNodes('D', 'w11999') YIELD node RETURN count(node)", "[[32]]")
	})
	t.Run("a copy of indexed lists", func(t *testing.T) {
		const lists = "UNWIND range(1, 500) AS i CREATE (:A:B:C {l: range(0, 59)})"
		run("lists", "CREATE INDEX FOR (n:A) ON (n.l)", "CREATE INDEX FOR (n:B) ON (n.l)", "CREATE INDEX FOR (n:C) ON (n.l)", lists, lists, lists, lists)
		c.expect(`"OK"`, "GRAPH.COPY", "lists", "copy")
		c.expectRows("copy", "MATCH (n:C) WHERE 59 IN n.l RETURN count(n)", "[[2000]]")
	})
	expectSound(t, cl.Processes()[0], 3)
}
