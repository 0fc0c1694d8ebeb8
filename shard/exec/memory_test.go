package exec_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// The queries of this node share 14 MiB.
const littleMemory = 32 << 20

func TestOnlyWhatIsLiveCountsAgainstTheBudget(t *testing.T) {
	g := newGraph(t, shardtest.Start(t, shardtest.Options{Memory: littleMemory}), "g")
	const rows, list = "UNWIND range(1, 1200) AS i ", "RANGE(i, i + 999)"
	for _, step := range [][2]string{
		{rows + "CALL { WITH i UNWIND " + list + " AS j RETURN count(j) AS c } RETURN sum(c) AS n", "n|1200000"},
		{rows + "CALL { WITH i UNWIND " + list + " AS j RETURN j ORDER BY j DESC LIMIT 1 } RETURN sum(j - i) AS n", "n|1198800"},
		{rows + "CALL { WITH i RETURN " + list + " AS l } RETURN sum(size(l)) AS n", "n|1200000"},
		{rows + "CALL { WITH i RETURN size(" + list + ") AS c UNION RETURN 1 AS c } RETURN sum(c) AS n", "n|1201200"},
		{rows + "RETURN sum(COUNT { UNWIND " + list + " AS j RETURN j }) AS n", "n|1200000"},
		{rows + "RETURN sum(size(COLLECT { UNWIND range(1, 1000) AS j RETURN i + j })) AS n", "n|1200000"},
		{rows + "RETURN sum(size([j IN range(1, 1000) | i + j])) AS n", "n|1200000"},
		{rows + "WITH i WHERE i + 999 IN " + list + " RETURN count(i) AS n", "n|1200"},
		{rows + "UNWIND " + list + " AS j RETURN sum(j - i) AS n", "n|599400000"},
		{"UNWIND range(1, 20000) AS i MERGE (:Part {no: i})", "Labels added: 1|Nodes created: 20000|Properties set: 20000"},
		// No table serves this pattern, so each row scans all that the rows before it have made.
		{"UNWIND range(1, 2500) AS i CALL { WITH i OPTIONAL MATCH (b:B) WHERE b.no > i CREATE (:B {no: i}) }",
			"Labels added: 1|Nodes created: 2500|Properties set: 2500"},
	} {
		if got := g.outcome(step[0]); got != step[1] {
			t.Errorf("%s\n got: %s\nwant: %s", step[0], got, step[1])
		}
	}
	const want = "Query's mem consumption exceeded capacity: the queries on a node share 14 MiB of its --memory; raise --memory, or "
	if got := g.outcome(rows + "RETURN size(collect(" + list + "))"); !strings.HasPrefix(got, want) {
		t.Errorf("lists that are all kept give %s", got)
	}
}

// A node with Plain set scans for each row, and so gives the right answers.
func TestAKeyWithNoIndexFindsWhatAScanFinds(t *testing.T) {
	const rows = "UNWIND range(1, 120) AS i "
	const inEachRow = rows + "CALL { WITH i "
	queries := []string{
		rows + "MERGE (p:P {no: i % 50}) ON CREATE SET p.n = 0 ON MATCH SET p.n = p.n + 1 RETURN id(p), p.n",
		rows + "CREATE (:P:Q {no: toFloat(i % 30), kind: [i % 2, 'a']}), (:R {no: i})",
		rows + "MERGE (p:P {no: i % 70}) RETURN i, id(p)",
		rows + "MERGE (p {no: i}) RETURN i, id(p)",
		rows + "MERGE (p:Q:P {kind: [i % 3 * 1.0, 'a'], no: i % 40}) RETURN i, id(p)",
		rows + "MERGE (p:P {no: i}) ON MATCH SET p.no = i + 7 RETURN i, id(p)",
		rows + "MERGE (p:P {no: 127 + i % 2}) ON MATCH SET p.no = 128 - i % 2 RETURN i, id(p)",
		rows + "MERGE (p:S {first: i % 20}) ON CREATE SET p.first = null, p.second = i RETURN i, id(p)",
		rows + "MERGE (p:R {no: i % 25}) ON MATCH SET p:T MERGE (q:T {no: i % 35})-[:E]->(:U) RETURN i, id(p), id(q)",
		inEachRow + "MATCH (p:R {no: i % 40}) REMOVE p:R RETURN id(p) AS p } RETURN i, p",
		inEachRow + "MATCH (p:R {no: 41 + i % 40}) DETACH DELETE p RETURN id(p) AS p } RETURN i, p",
		inEachRow + "OPTIONAL MATCH (v:V {no: i}) WITH i, count(v) AS c MATCH (p:R {no: i + 1}) SET p:V RETURN c } RETURN i, c",
		inEachRow + "OPTIONAL MATCH (s:S {late: i}) WITH i, count(s) AS c MATCH (s:S {second: i}) SET s.late = i + 1 RETURN c } RETURN i, c",
		rows + "MATCH (s:S {second: i}) SET s += {late: -i}, s.seen = COUNT { MATCH (o:S {late: -i}) } RETURN i, s.seen",
		rows + "OPTIONAL MATCH (p:P) WHERE p.n >= 1 AND i = p.no RETURN i, id(p)",
		rows + "OPTIONAL MATCH (p:P {no: CASE WHEN i % 2 = 0 THEN i END}) RETURN i, id(p)",
		rows + "WITH i WHERE EXISTS { MATCH (p:T {no: i})-->() } RETURN i",
		rows + "OPTIONAL MATCH (p:P {no: 100 / (i - 100)}) RETURN i, id(p)",
		"MATCH (u:U) DETACH DELETE u",
		rows + "OPTIONAL MATCH (u:U {no: 100 / (i - 100)}) RETURN i, id(u)",
		"MATCH (n) RETURN id(n), labels(n), properties(n)",
	}
	keyed := newGraph(t, shardtest.Start(t, shardtest.Options{Shards: 3, IDBlock: 16}), "g")
	plain := newGraph(t, shardtest.Start(t, shardtest.Options{Plain: true}), "g")
	for _, text := range queries {
		got, want := keyed.outcome(text), plain.outcome(text)
		if got != want {
			t.Fatalf("%s\n got: %s\nwant: %s", text, got, want)
		}
		if !strings.Contains(want, "|") && want != "Division by zero" {
			t.Errorf("%s gives only %q", text, want)
		}
	}
}

func TestAKeyWithNoIndexReadsOnlyItsNodes(t *testing.T) {
	const nodes = 20_000
	g := newGraph(t, shardtest.Start(t, shardtest.Options{}), "g")
	g.write("UNWIND range(1, %d) AS i CREATE (:Part {no: i})", nodes)
	const text = "UNWIND range(1, 100) AS i OPTIONAL MATCH (p:Part {no: 200 * i}) RETURN sum(p.no)"
	scanned := func(budget int64) (records int64) {
		env := g.env()
		env.Budget.Cap(budget)
		env.Profile = map[plan.Op]plan.Measure{}
		got := read(t, env, text)
		if fmt.Sprint(got) != "[1010000.0]" {
			t.Errorf("within %d bytes the sum is %v", budget, got)
		}
		for op, measure := range env.Profile {
			if _, isScan := op.(*plan.NodeScan); isScan {
				records += measure.Records
			}
		}
		return records
	}
	if n := scanned(0); n < 100 || n > 200 {
		t.Errorf("the scan gave %d nodes for 100 keys", n)
	}
	if n := scanned(1 << 20); n < nodes || n >= 100*nodes {
		t.Errorf("with room for only some nodes in the table, the scan gave %d", n)
	}
}

// BenchmarkMergeWithNoIndex shows linear time as an ns/row that is alike for all sizes.
func BenchmarkMergeWithNoIndex(b *testing.B) {
	node := shardtest.Start(b, shardtest.Options{})
	graphs := 0
	for _, rows := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			for b.Loop() {
				graphs++
				newGraph(b, node, fmt.Sprint(graphs)).write("UNWIND range(1, %d) AS i MERGE (:Part {no: i})", rows)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}
