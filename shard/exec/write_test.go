package exec_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// replyWords matches what a verbose reply holds, without its framing.
var replyWords = regexp.MustCompile(`(?m)^(?:\$\d+\r\n|:|\$-1)([^\r]*)\r`)

// outcome returns the words of a query's reply, or its error.
func (g graph) outcome(text string) string {
	reply, err := g.Run(g.tb.Context(), result.Verbose, text, nil)
	if err != nil {
		return err.Error()
	}
	var words []string
	for _, match := range replyWords.FindAllStringSubmatch(string(reply), -1) {
		words = append(words, match[1])
	}
	return strings.Join(words[:len(words)-2], "|")
}

// These replies are those of FalkorDB 4.16.3.
var likeFalkorDB = [][2]string{
	{"CREATE (a:A:B {x: 1, y: null})-[:R {z: 1}]->(b:C {w: 2}), (c:D {v: 1})", "Labels added: 4|Nodes created: 3|Properties set: 4|Relationships created: 1"},
	{"CALL db.propertyKeys()", "propertyKey|x|y|z|w|v"},
	{"MATCH (a:A) SET a.x = 1", ""},
	{"MATCH (a:A) SET a.x = 2, a.x = 3 RETURN a.x", "a.x|3|Properties set: 1|Properties removed: 1"},
	{"MATCH (a:A) SET a.x = 10, a.q = a.x RETURN a.q", "a.q|3|Properties set: 2|Properties removed: 1"},
	{"MATCH (a:A) UNWIND [1, 2, 3] AS i SET a.x = a.x + 1 RETURN a.x", "a.x|13|13|13|Properties set: 3|Properties removed: 3"},
	{"MATCH (a:A) REMOVE a.none, a:None", ""},
	{"MATCH (a:A) SET a = {x: 11, k: 1}", "Properties set: 2|Properties removed: 2"},
	{"MATCH (a:A) SET a = {k: 1, x: 11} RETURN keys(a)", "keys(a)|[k, x]|Properties set: 2|Properties removed: 2"},
	{"MATCH (a:A) SET a += {k: 1, x: null, u: null, j: 2} RETURN keys(a)", "keys(a)|[k, j]|Properties set: 1|Properties removed: 1"},
	{"MATCH (a:A) SET a = {}", "Properties removed: 2"},
	{"MATCH (a:A), (c:C) SET a = c RETURN a.w", "a.w|2|Properties set: 1"},
	{"MATCH (a:A) SET a = a", ""},
	{"MATCH (a) SET a:New", "Labels added: 3"},
	{"MATCH (a) SET a:New:A", "Labels added: 2"},
	{"MATCH (a) REMOVE a:New:A", "Labels removed: 6"},
	{"MATCH (a:B) SET a.x = [1, null]", "Property values can only be of primitive types or arrays of primitive types"},
	{"UNWIND [1, 1, 2, 2] AS i MERGE (a:M {x: i}) ON CREATE SET a.c = 1 ON MATCH SET a.c = a.c + 1 RETURN a.c",
		"a.c|2|2|2|2|Labels added: 1|Nodes created: 2|Properties set: 6|Properties removed: 2"},
	{"MATCH (a:B) MERGE (a)-[:R {x: null}]->(b)", "Cannot merge node using null property value"},
	{"OPTIONAL MATCH (a:Z) CREATE (a)-[:R]->(b)", "Failed to create relationship; endpoint was not found."},
	{"CREATE (a:B {x: 1}) DELETE a SET a.x = 2, a:Q RETURN a.x, labels(a)", "a.x|labels(a)|1|[]|Nodes created: 1|Properties set: 1|Nodes deleted: 1"},
	{"CREATE (a:B)-[:R]->(b) DELETE a", "Nodes created: 2|Relationships created: 1|Nodes deleted: 1|Relationships deleted: 1"},
	{"FOREACH (x IN 1 | CREATE ())", "Nodes created: 1"},
	{"CREATE (a:F {c: 0}) FOREACH (x IN [1, 2, 3] | SET a.c = a.c + x) RETURN a.c", "a.c|6|Labels added: 1|Nodes created: 1|Properties set: 4|Properties removed: 3"},
	{"CYPHER n=-1 RETURN 1 SKIP $n", "Skip operates only on non-negative integers"},
	{"CYPHER n=1.5 RETURN 1 LIMIT $n", "Limit operates only on non-negative integers"},
	{"CREATE INDEX FOR (n:A) ON (n.i, n.j)", "Indices created: 2"},
	{"CREATE INDEX FOR (n:A) ON (n.j)", "Attribute 'j' is already indexed"},
	{"CALL db.indexes() YIELD label, types, entitytype, status", "label|types|entitytype|status|A|{i: [RANGE], j: [RANGE]}|NODE|OPERATIONAL"},
	{"DROP INDEX FOR ()-[r:R]-() ON (r.z)", "ERR Unable to drop index on :R(z): no such index."},
}

// These replies are model-derived. Their rows fill several batches.
var largeWrites = [][2]string{
	{"UNWIND range(1, 2500) AS i CREATE (a:L {i: i})-[:R {i: -i}]->(:M {i: a.i * 2}) RETURN 1 LIMIT 0",
		"1|Labels added: 2|Nodes created: 5000|Properties set: 7500|Relationships created: 2500"},
	{"MATCH (a:L)-[r]->(b) WHERE b.i = 2 * a.i AND r.i = -a.i RETURN count(*) AS n", "n|2500"},
	{"MATCH (a:L) CREATE (:L {i: a.i})", "Nodes created: 2500|Properties set: 2500"},
	{"CREATE INDEX FOR (k:K) ON (k.i)", "Indices created: 1"},
	{"MATCH (a:L) MERGE (k:K {i: a.i % 700}) ON CREATE SET k.n = 1 ON MATCH SET k.n = k.n + 1 RETURN count(*) AS n",
		"n|5000|Nodes created: 700|Properties set: 5700|Properties removed: 4300"},
	{"MATCH (k:K) RETURN sum(k.n) AS n", "n|5000"},
	{"UNWIND [1, 2] AS i MERGE (a:M) RETURN i, count(a) AS n", "i|n|1|2500|2|2500"},
	{"MATCH (k:K {i: 0}) UNWIND range(1, 3000) AS i SET k.last = i RETURN max(k.last) AS n", "n|3000|Properties set: 3000|Properties removed: 2999"},
	{"MATCH (k:K {i: 0}) FOREACH (i IN range(1, 3000) | SET k.last = k.last - 1) RETURN k.last AS n", "n|0|Properties set: 3000|Properties removed: 3000"},
	{"UNWIND range(1, 1100) AS i CALL { MATCH (c:C) WITH count(c) AS n CREATE (:C) RETURN n } RETURN sum(i - n) AS n",
		"n|1100|Labels added: 1|Nodes created: 1100"},
	{"CALL { CREATE (a:U) RETURN 1 AS n UNION ALL CREATE (a:U) RETURN 2 AS n } RETURN n LIMIT 1", "n|1|Labels added: 1|Nodes created: 2"},
	{"MATCH (a:L)-[r*]->() DELETE r", "Relationships deleted: 2500"},
	{"MATCH (a:L), (k:K) WHERE k.i < 2 DELETE a", "Nodes deleted: 5000"},
}

func TestWrites(t *testing.T) {
	for layout, options := range map[string]shardtest.Options{"one shard": {}, "three shards": {Shards: 3, IDBlock: 2}} {
		node := shardtest.Start(t, options)
		for name, script := range map[string][][2]string{"like FalkorDB": likeFalkorDB, "large": largeWrites} {
			t.Run(layout+", "+name, func(t *testing.T) {
				g := newGraph(t, node, name)
				for _, step := range script {
					if got := g.outcome(step[0]); got != step[1] {
						t.Errorf("%s\n got: %s\nwant: %s", step[0], got, step[1])
					}
				}
			})
		}
	}
}
