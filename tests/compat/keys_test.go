package compat

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// playTranscript plays a file of testdata, whose head describes its form.
func playTranscript(t *testing.T, file string, first, second *conn) {
	t.Helper()
	text, err := os.ReadFile("testdata/" + file)
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		c := first
		if rest, other := strings.CutPrefix(line, "other "); other {
			c, line = second, rest
		}
		command, want, _ := strings.Cut(line, " => ")
		if got := c.do(commandWords(strings.TrimSpace(command), "")...).stable(); unsalt(got, want) != want {
			t.Errorf("line %d: %s\n got %s\nwant %s", i+1, command, got, want)
		}
	}
}

func TestKeysOnFalkorDB(t *testing.T) {
	t.Parallel()
	addr := cluster.StartFalkorDB(t)
	playTranscript(t, "keys.transcript", dial(t, addr), dial(t, addr))
}

func TestUsersOnFalkorDB(t *testing.T) {
	t.Parallel()
	addr := cluster.StartFalkorDB(t)
	playTranscript(t, "users.transcript", dial(t, addr), dial(t, addr))
}

// awaitGossip waits until each coordinator knows of all, which commands that ask every process depend on.
func awaitGossip(t *testing.T, cl *cluster.Cluster) {
	for _, p := range cl.Coordinators() {
		c := dial(t, p.Addr)
		cluster.Eventually(t, "the coordinators know each other", func() error {
			status := c.do("SHOAL", "STATUS").text
			for _, other := range cl.Coordinators() {
				if !strings.Contains(status, strconv.Quote(other.Name)) {
					return fmt.Errorf("%s has %s", p.Name, status)
				}
			}
			return nil
		})
	}
}

// The cases share a cluster, and each starts with no graphs.
func TestKeysAndTransactions(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		awaitGossip(t, cl)
		for _, test := range []struct {
			name string
			run  func(t *testing.T, cl *cluster.Cluster, c, other *conn)
		}{
			{"as FalkorDB", func(t *testing.T, _ *cluster.Cluster, c, other *conn) { playTranscript(t, "keys.transcript", c, other) }},
			{"users as FalkorDB", func(t *testing.T, cl *cluster.Cluster, _, _ *conn) {
				c, other := ends(t, cl) // the transcript logs in as users that it then deletes
				playTranscript(t, "users.transcript", c, other)
			}},
			{"databases", testDatabases},
			{"scan", testScan},
			{"expiry", testExpiry},
			{"copy", testCopy},
			{"copy of Eigon resources", testCopyOfResources},
			{"groups", testGroups},
			{"limits", testLimits},
			{"slow and active queries", testSlowAndActive},
			{"memory", testMemory},
			{"contention", testContention},
		} {
			t.Run(test.name, func(t *testing.T) {
				c, other := ends(t, cl)
				c.expect("+OK", "FLUSHALL")
				test.run(t, cl, c, other)
			})
		}
	})
}

func expectSound(t *testing.T, p *cluster.Process, graphs int) {
	t.Helper()
	if output, err := p.CLI("check"); err != nil || !strings.HasPrefix(output, fmt.Sprintf("Checked %d graph", graphs)) {
		t.Errorf("shoal check: %s%v", output, err)
	}
}

func testDatabases(t *testing.T, cl *cluster.Cluster, c, other *conn) {
	c.query("g", "CREATE (:Zero)")
	other.expect("+OK", "SELECT", "15")
	other.query("g", "CREATE (:Fifteen)")
	other.query("h", "RETURN 1")
	c.expect(`["g"]`, "GRAPH.LIST")
	other.expect(`["g","h"]`, "GRAPH.LIST")
	other.expect("-ERR DB index is out of range", "SELECT", "16")
	expectSound(t, cl.Coordinators()[0], 3)
}

func testScan(t *testing.T, _ *cluster.Cluster, c, other *conn) {
	var want, got []string
	for i := range 25 {
		want = append(want, fmt.Sprintf("stays%02d", i))
		c.query(want[i], "RETURN 1")
	}
	rounds := 0
	for cursor := "0"; rounds == 0 || cursor != "0"; rounds++ {
		reply := other.do("SCAN", cursor, "MATCH", "stays*", "COUNT", "4")
		for _, name := range reply.items[1].items {
			got = append(got, name.text)
		}
		cursor = reply.items[0].text
		// Names come and go meanwhile, and one that stays gets another graph.
		c.query("brief", "RETURN 1")
		c.expect("+OK", "RENAME", "brief", want[rounds])
	}
	if slices.Sort(got); !slices.Equal(got, want) || rounds != 7 {
		t.Errorf("%d rounds gave %v", rounds, got)
	}
	c.query(strings.Repeat("a", 5000), "RETURN 1")
	c.expect("[]", "KEYS", strings.Repeat("a*", 500)+"b")
	c.expect("-ERR a pattern may have 4096 bytes, and this one has 5000", "KEYS", strings.Repeat("*", 5000))
	c.expect("-a graph's name may have 65536 bytes, and this one has 70000", "RENAME", want[0], strings.Repeat("a", 70000))
}

func testExpiry(t *testing.T, _ *cluster.Cluster, c, other *conn) {
	for _, name := range []string{"used", "unused", "spared"} {
		other.query(name, "CREATE ()")
	}
	c.expect("1", "EXPIRE", "spared", "1000")
	c.expect("1", "PEXPIRE", "used", "50")
	c.expect("1", "PEXPIRE", "unused", "50")
	cluster.Eventually(t, "the graph that the other coordinator has cached expires", func() error {
		if got := other.do("GRAPH.RO_QUERY", "used", "RETURN 1").String(); got != noGraph {
			return fmt.Errorf("it gives %s", got)
		}
		return nil
	})
	// A listing hides an expired graph, but goes on past it for as long as the catalog has it.
	cluster.Eventually(t, "the graph that no one uses is deleted", func() error {
		if got := c.do("SCAN", "0", "COUNT", "2").String(); got != `["0",["spared"]]` {
			return fmt.Errorf("SCAN gives %s", got)
		}
		return nil
	})
	other.expectRows("unused", "MATCH (n) RETURN count(n)", "[[0]]")
	other.expect("-1", "TTL", "unused")
}

func testCopy(t *testing.T, cl *cluster.Cluster, c, other *conn) {
	c.makeRing("g")
	c.query("g", "CREATE INDEX FOR ()-[e:NEXT]-() ON (e.w)")
	c.query("g", "MATCH (n:N) SET n.text = 'ring ' + n.k + CASE n.k % 3 WHEN 0 THEN ' thirds' ELSE '' END, n.v = vecf32([n.k, 1])")
	c.query("g", "CREATE FULLTEXT INDEX FOR (n:N) ON (n.text)")
	c.query("g", "CREATE VECTOR INDEX FOR (n:N) ON (n.v) OPTIONS {dimension: 2, similarityFunction: 'euclidean'}")
	c.expect("+PENDING", "GRAPH.CONSTRAINT", "CREATE", "g", "MANDATORY", "NODE", "N", "PROPERTIES", "1", "absent")
	// These take several chunks, and leave gaps in the ids, at their ends too, and names that nothing has.
	c.query("g", "CYPHER text='"+strings.Repeat("x", 4000)+"' MATCH (hub:N {k: 3}) UNWIND range(1, 300) AS i CREATE (hub)<-[:BIG {i: i}]-(:Big:Other {text: $text + i})")
	c.query("g", "CREATE (:Gone {gone: 1})-[:GONE]->(:Gone)")
	c.query("g", "MATCH (n) WHERE n:Gone OR n.k IN [0, 7] DELETE n")
	c.settle("g")
	other.expect(`"OK"`, "GRAPH.COPY", "g", "h")
	equal := func() {
		t.Helper()
		if a, b := c.dump("g"), c.dump("h"); a != b {
			t.Errorf("the source:\n%.3000s\nthe copy:\n%.3000s", a, b)
		}
	}
	equal()
	for _, call := range []string{"fulltext.queryNodes('N', 'third')", "vector.queryNodes('N', 'v', 6, vecf32([6.8, 0]))"} {
		query := "CALL db.idx." + call + " YIELD node, score RETURN node.k, score"
		if want := c.query("g", query).rows(); len(want.items) != 6 {
			t.Errorf("%s gives %s", call, want)
		} else {
			other.expectRows("h", query, want.String())
		}
	}
	for _, graph := range []string{"g", "h"} {
		c.expectRows(graph, "CREATE (a)-[e:NEXT {w: 4}]->(a) RETURN id(a), id(e)", "[[322,321]]")
		c.expectRows(graph, "MATCH ()-[e:NEXT {w: 4}]->() RETURN count(e)", "[[2]]")
		c.expect("-unique constraint violation on node of type N: k = 5", "GRAPH.QUERY", graph, "CREATE (:N {k: 5})")
	}
	equal()
	expectSound(t, cl.Coordinators()[0], 2)
	c.query("h", "MATCH (n:Big) DELETE n")
	c.expectRows("g", "MATCH (n:Big) RETURN count(n)", "[[300]]")

	c.query("empty", "RETURN 1")
	c.expect(`"OK"`, "GRAPH.COPY", "empty", "empty too")
	other.expectRows("empty too", "CREATE (n) RETURN id(n)", "[[0]]")
}

func testCopyOfResources(t *testing.T, cl *cluster.Cluster, c, _ *conn) {
	c.expect("3", "EIGON.LOAD", "g", `[
		{"@id": "urn:ex:mentor", "urn:eigenius:core:is_a": ["urn:eigenius:core:Property"],
		 "urn:eigenius:core:short_name": "mentor", "urn:eigenius:core:data_type": "urn:eigenius:core:resource"},
		{"@id": "urn:ex:ben", "urn:ex:mentor": "urn:ex:ana"}, {"@id": "urn:ex:cy", "urn:ex:mentor": "urn:ex:ben"}]`)
	c.query("g", "CREATE ({`@id`: 'urn:ex:dee', `urn:ex:mentor`: 'urn:ex:ana'})") // a string, and no reference
	c.expect(`"OK"`, "GRAPH.COPY", "g", "h")
	for _, graph := range []string{"g", "h"} {
		c.expect("1", "EIGON.LOAD", graph, `{"@id": "urn:ex:ana"}`)
		c.expectRows(graph, "MATCH (a)-->({`@id`: 'urn:ex:ana'}) RETURN a.`@id`", `[["urn:ex:ben"]]`)
		c.expect(`-unique constraint violation on property @id: @id = "urn:ex:cy"`, "GRAPH.QUERY", graph, "CREATE ({`@id`: 'urn:ex:cy'})")
	}
	expectSound(t, cl.Coordinators()[0], 2)
}
