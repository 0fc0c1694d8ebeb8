package eigon

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// TestLayouts runs every test that needs no settings of its own, sharing one cluster for each layout.
func TestLayouts(t *testing.T) {
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			c := cluster.Start(t, layout, "--id-block", "1")
			runCases(t, c)
			runScripts(t, c)
			for name, test := range map[string]func(*graph){
				"saved-documents": savedDocumentsLoadAlike, "missing-graph": aMissingGraphIsNotCreated, "limits": limitsAreStated,
				"plans": plansScanSeekAndScatter, "random-rules": rulesAgreeWithASearch, "bound-rule": aBoundRuleSkipsTheClosure,
				"atomic": readersSeeWholeLoads, "http": httpAnswers, "http-errors": httpRefuses,
				"parameters": parametersOfAnyKindShareAText, "hang-up": hangingUpCancels, "first-loads": firstLoadsMayRace, "results": anyResultLoads,
			} {
				subtest(t, c, name, test)
			}
		})
	}
}

// TestScriptsWithoutRules gives the same answers with whole relations, no seeks and no Gather.
func TestScriptsWithoutRules(t *testing.T) {
	c := cluster.Start(t, cluster.Single, "--no-plan-rules")
	runScripts(t, c)
	subtest(t, c, "random-rules", rulesAgreeWithASearch)
}

// graph sends commands on one graph, to each coordinator in turn.
type graph struct {
	t       *testing.T
	cluster *cluster.Cluster
	name    string
	sent    int
}

// subtest runs a test on a graph of its own.
func subtest(t *testing.T, c *cluster.Cluster, name string, test func(*graph)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(&graph{t: t, cluster: c, name: name})
	})
}

func (g *graph) named(name string) *graph {
	g.sent++
	return &graph{g.t, g.cluster, name, g.sent}
}

func (g *graph) process() *cluster.Process {
	g.sent++
	return g.cluster.Coordinators()[g.sent%len(g.cluster.Coordinators())]
}

func (g *graph) do(command, text string, flags ...string) (string, error) {
	args := []any{command, g.name, text}
	for _, flag := range flags {
		args = append(args, flag)
	}
	reply, err := g.process().Client().Do(g.t.Context(), args...).Result()
	if err != nil {
		return "", err
	}
	return fmt.Sprint(reply), nil
}

func (g *graph) must(command, text string, flags ...string) string {
	g.t.Helper()
	reply, err := g.do(command, text, flags...)
	if err != nil {
		g.t.Fatalf("%s %.300s: %v", command, text, err)
	}
	return reply
}

func (g *graph) fails(want, command, text string, flags ...string) {
	g.t.Helper()
	if reply, err := g.do(command, text, flags...); err == nil || !strings.Contains(err.Error(), want) {
		g.t.Errorf("%s %.300s: got %.300s %v, want the error %s", command, text, reply, err, want)
	}
}

// table returns the rows of a result document, each a list of cells, or the row count of a guard.
func (g *graph) table(reply string) any {
	g.t.Helper()
	document, err := decodeDocument([]byte(reply), false)
	if err != nil {
		g.t.Fatalf("%s: %v", reply, err)
	}
	resources, hasColumns := document.([]any)
	if !hasColumns {
		return resultSetOf(document)[queryNames+"row_count"]
	}
	rows := []any{}
	for _, row := range rowsOf(document) {
		var cells []any
		for _, column := range resources[:len(resources)-2] {
			cells = append(cells, row.(resource)[column.(resource)["@id"].(string)])
		}
		rows = append(rows, cells)
	}
	return rows
}

// expect compares a result with a table in JSON.
func (g *graph) expect(what, reply, table string, ordered bool) {
	g.t.Helper()
	var want any
	if err := decodeJSON([]byte(table), &want); err != nil {
		g.t.Fatalf("%s: %v", table, err)
	}
	got := g.table(reply)
	if rows, ok := got.([]any); ok && !ordered {
		wanted, _ := want.([]any)
		align(rows, wanted)
	}
	if !matches(got, want) {
		g.t.Errorf("%s\n got %v\nwant %v", what, got, want)
	}
}

func (g *graph) query(text, table string) {
	g.t.Helper()
	g.expect(text, g.must("EIGON.QUERY", text), table, false)
}

func (g *graph) check() {
	g.t.Helper()
	if out, err := g.process().CLI("check", "--graph", g.name); err != nil {
		g.t.Errorf("shoal check: %v: %s", err, out)
	}
}

// runScripts runs testdata/scripts.txt, whose first lines describe it.
func runScripts(t *testing.T, c *cluster.Cluster) {
	for _, script := range strings.Split(strings.ReplaceAll(testdata(t, "scripts.txt"), `"core:`, `"`+core), "\n== ")[1:] {
		lines := strings.Split(strings.TrimSpace(script), "\n")
		subtest(t, c, lines[0], func(g *graph) {
			for _, line := range lines[1:] {
				g.runLine(line)
			}
		})
	}
}

func (g *graph) runLine(line string) {
	word, rest, _ := strings.Cut(line, " ")
	if word == "check" {
		g.check()
		return
	}
	text, expected, _ := strings.Cut(rest, " ==> ")
	command, flags := map[string]string{"load": "EIGON.LOAD", "cypher": "GRAPH.QUERY", "query": "EIGON.QUERY"}[word], []string{"--eigon"}
	if problem, fails := strings.CutPrefix(expected, "error "); fails {
		g.fails(problem, command, text, flags...)
	} else if reply := g.must(command, text, flags...); expected != "" {
		g.expect(text, reply, expected, strings.Contains(text, "ORDER BY"))
	}
}

func savedDocumentsLoadAlike(g *graph) {
	const clean = "[\n\t{\"@id\": \"ex:a\",\n \"ex:name\": \"Zoë 🐟\"}\n]\n"
	wide := func(order binary.AppendByteOrder, text string) string {
		var bytes []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			bytes = order.AppendUint16(bytes, unit)
		}
		return string(bytes)
	}
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	for _, text := range []string{
		clean, windows, "\ufeff" + windows, strings.Replace(clean, "ë 🐟", `\u00eb \ud83d\udc1f`, 1),
		wide(binary.LittleEndian, "\ufeff"+windows), wide(binary.BigEndian, "\ufeff"+clean), wide(binary.LittleEndian, clean), wide(binary.BigEndian, clean),
	} {
		g.must("EIGON.LOAD", `{"@id": "ex:a"}`)
		g.must("EIGON.LOAD", text)
		g.query(`MATCH ?x {"ex:name": ?n} RETURN {n: ?n}`, `[["Zoë 🐟"]]`)
	}
	g.query("\ufeff// a query from a file\r\nMATCH ?x {\"ex:name\": ?n}\r\n", "1")
	g.fails("looks like CBOR", "EIGON.LOAD", g.must("EIGON.QUERY", "MATCH ?x {}", "--cbor"))
	g.fails("is UTF-32", "EIGON.LOAD", "\xff\xfe\x00\x00[\x00\x00\x00]\x00\x00\x00")
	g.fails("not UTF-8: save it as UTF-8 or UTF-16 at 3:16", "EIGON.LOAD", strings.Replace(clean, "ë", "\xeb", 1))
	g.fails(`json_syntax: expected a comma or }, but found "\"" at 3:2`, "EIGON.LOAD", wide(binary.LittleEndian, "\ufeff"+strings.Replace(windows, ",", "", 1)))
}

func anyResultLoads(g *graph) {
	for _, file := range []string{"library-ontology.json", "library-data.json"} {
		g.must("EIGON.LOAD", testdata(g.t, file))
	}
	answers := g.named("results-loaded")
	for _, query := range []string{
		"MATCH p = (a)-[e]->(b) RETURN p, a, e, properties(b)",
		"RETURN {} AS `a b`, [null, []], 0.0 / 0.0, 1e300, point({latitude: 1, longitude: 2}), {`@id`: 1}, null",
		"CREATE (:`odd label` {`a key`: 1})",
	} {
		answers.must("EIGON.LOAD", g.must("GRAPH.QUERY", query, "--eigon"))
	}
	answers.query(`MATCH ?r {"urn:eigenius:query:row_count": ?n}`, "3")
	answers.check()
}

func aMissingGraphIsNotCreated(g *graph) {
	g.query(`MATCH ?x {}`, `48`)
	g.must("EIGON.EXPLAIN", `MATCH ?x {}`)
	g.fails("[Load] missing_required", "EIGON.LOAD", `{"@id": "ex:C", "`+core+`is_a": ["`+core+`Class"]}`)
	g.fails("[Load] json_syntax", "EIGON.LOAD", `{`)
	g.fails("empty key", "GRAPH.RO_QUERY", "RETURN 1")
	g.must("EIGON.LOAD", `[]`)
	g.must("GRAPH.RO_QUERY", "RETURN 1")
}

func limitsAreStated(g *graph) {
	nested := func(depth int) string {
		return `{"@id": "ex:a", "ex:p": ` + strings.Repeat(`{"ex:p": `, depth-1) + "1" + strings.Repeat("}", depth)
	}
	g.must("EIGON.LOAD", nested(100))
	g.query(`MATCH ?x {"ex:p": ?p} WHERE ?x = "ex:a" RETURN {p: ?p}`, "[["+strings.Repeat(`{"ex:p": `, 99)+"1"+strings.Repeat("}", 99)+"]]")
	g.fails("nest more than 100 deep", "EIGON.LOAD", nested(101))
	g.fails("more than 200 deep", "EIGON.QUERY", "MATCH ?x {} WHERE "+strings.Repeat("(", 5000))
	g.fails("more than 200 deep", "EIGON.QUERY", "MATCH ?x {} WHERE 1"+strings.Repeat(" + 1", 5000))
	g.fails("more than 100 patterns", "EIGON.QUERY", "MATCH ?x {}"+strings.Repeat(", ?x {}", 100))
	g.fails("unknown option '--json'", "EIGON.QUERY", "MATCH ?x {}", "--json")
	const endless = `MATCH ?a {}, ?b {}, ?c {}, ?d {}, ?e {}, ?f {}, ?g {} WHERE ?a || ?b || ?c || ?d || ?e || ?f = ?g`
	for _, on := range []*graph{g, g.named("limits-missing")} {
		on.fails("Query timed out", "EIGON.QUERY", endless, "TIMEOUT", "50")
		on.fails("Query timed out", "EIGON.QUERY", "DEFINE R(?a) FROM "+endless+" MATCH R(?a)", "TIMEOUT", "50")
	}
}

func TestRelationsAndDocumentsCountAgainstTheBudget(t *testing.T) {
	g := &graph{t: t, cluster: cluster.Start(t, cluster.Single, "--memory", "64MiB"), name: "g"}
	g.must("EIGON.LOAD", "[]")
	g.fails("mem consumption exceeded", "EIGON.QUERY", "DEFINE R(?a, ?b, ?c, ?d, ?e) FROM MATCH ?a {}, ?b {}, ?c {}, ?d {}, ?e {} MATCH R(?a)")
	g.fails("mem consumption exceeded", "EIGON.LOAD", "["+strings.Repeat("0,", 1_000_000)) // before it is found to be cut short
	g.fails("mem consumption exceeded", "EIGON.LOAD", ring(50_000, ""))
	g.query("MATCH ?a {}", "48")
}

func TestLoadsOutliveAKill(t *testing.T) {
	g := &graph{t: t, cluster: cluster.Start(t, cluster.Single), name: "g"}
	for _, file := range []string{"library-ontology.json", "library-data.json"} {
		g.must("EIGON.LOAD", testdata(t, file))
	}
	g.must("EIGON.LOAD", `{"@id": "ex:pupil", "`+core+`is_a": ["urn:example:lib:Person"], "urn:example:lib:full_name": "Pip", "urn:example:lib:mentor": "ex:late"}`)
	const people = `USING NAMESPACE "urn:example:lib:" MATCH Person(?p) RETURN {name: ?p.name, mentor: ?p.mentor.name}`
	before := g.must("EIGON.QUERY", people)
	g.cluster.Kill()
	g.cluster.Start()
	if after := g.must("EIGON.QUERY", people); after != before {
		t.Errorf("got %s, and before the kill %s", after, before)
	}
	g.must("EIGON.LOAD", `{"@id": "ex:late"}`)
	g.runLine("cypher MATCH (a)-->({`@id`: 'ex:late'}) RETURN a.`@id` ==> [[\"ex:pupil\"]]")
	g.runLine("cypher CREATE ({`@id`: 'ex:late'}) ==> error unique constraint violation")
}

// firstLoadsMayRace sends the same resources to a missing graph several times at once. All but one load must replace them.
func firstLoadsMayRace(g *graph) {
	var loaders sync.WaitGroup
	for range 6 {
		own := g.named(g.name)
		loaders.Go(func() {
			if _, err := own.do("EIGON.LOAD", ring(20, `, "ex:v": {"ex:n": 1}`)); err != nil {
				g.t.Error(err)
			}
		})
	}
	loaders.Wait()
	g.runLine("cypher MATCH (n) OPTIONAL MATCH (n)-[e]->() RETURN count(n), count(e) ==> [[40, 20]]")
	g.check()
}

func plansScanSeekAndScatter(g *graph) {
	g.must("EIGON.LOAD", testdata(g.t, "library-ontology.json"))
	g.must("EIGON.LOAD", testdata(g.t, "library-data.json"))
	g.must("GRAPH.QUERY", "CREATE INDEX FOR (n:`urn:example:lib:Person`) ON (n.`urn:example:lib:full_name`)")
	for _, c := range [][2]string{
		{`MATCH Person(?p) {active: true} RETURN {n: COUNT(?p)}`, "Aggregate | final; Gather; Aggregate | partial; Filter; Node By Label Scan"},
		{`MATCH Person(?p) {name: "Ana Ruiz"}`, "Gather; Node By Index Scan"},
		{`MATCH Novel(?n), NOT Book(?b) {sequel_of: ?n}`, "Fixpoint; Gather; Node By Label Scan | (?n; Gather; Node By Label Scan | (?b"},
		{`DEFINE R(?x, ?y) FROM MATCH ?x {mentor: ?y} DEFINE R(?x, ?z) FROM MATCH R(?x, ?y), ?y {mentor: ?z} MATCH R(?x, ?y)`, "Fixpoint; Gather; All Node Scan; Relation Scan | R, newest"},
	} {
		plan := g.must("EIGON.EXPLAIN", `USING NAMESPACE "urn:example:lib:" `+c[0])
		rest := plan
		for line := range strings.SplitSeq(c[1], "; ") {
			var found bool
			if _, rest, found = strings.Cut(rest, line); !found {
				g.t.Errorf("%s: the plan lacks %s: %s", c[0], line, plan)
				break
			}
		}
	}
	if plan := g.must("GRAPH.EXPLAIN", "MATCH (n {`@id`: $id}) RETURN n"); !strings.Contains(plan, "Node By Index Scan") {
		g.t.Errorf("Cypher does not seek by @id: %s", plan)
	}
}

// ring returns resources that each refer to the next.
func ring(n int, extra string) string {
	resources := make([]string, n)
	for i := range resources {
		resources[i] = fmt.Sprintf(`{"@id": "ex:%d", "ex:next": "ex:%d"%s}`, i, (i+1)%n, extra)
	}
	return "[" + strings.Join(resources, ",") + "]"
}

// aBoundRuleSkipsTheClosure has a second component, on which the rule fails.
func aBoundRuleSkipsTheClosure(g *graph) {
	g.must("EIGON.LOAD", ring(50, `, "ex:n": 1`))
	g.must("EIGON.LOAD", `{"@id": "ex:far", "ex:next": "ex:far", "ex:n": 0}`)
	for _, recursion := range []string{`R(?x, ?y), ?y {"ex:next": ?z}`, `?x {"ex:next": ?y}, R(?y, ?z)`, `R(?x, ?y), R(?y, ?z)`} {
		rules := `DEFINE R(?x, ?y) FROM MATCH ?x {"ex:next": ?y, "ex:n": ?n} WHERE 1 / ?n = 1 DEFINE R(?x, ?z) FROM MATCH ` + recursion
		g.query(rules+` MATCH R(?x, ?y) WHERE ?x = "ex:7"`, "50")
		g.query(rules+` MATCH ?x {"ex:next": "ex:7"}, R(?x, ?y)`, "50")
		g.query(rules+` DEFINE S(?y) FROM MATCH R(?x, ?y) WHERE ?x = "ex:7" MATCH S(?y)`, "50")
		g.fails("division_by_zero", "EIGON.QUERY", rules+` MATCH R(?x, ?y)`)
	}
}

// rulesAgreeWithASearch computes reachability in several ways on a random graph.
func rulesAgreeWithASearch(g *graph) {
	const n = 24
	seed := rand.Uint64()
	g.t.Logf("seed %d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	var reaches [n][n]bool
	resources := make([]string, n)
	for i := range n {
		var targets []string
		for range random.IntN(3) {
			j := random.IntN(n)
			reaches[i][j], targets = true, append(targets, fmt.Sprintf(`"ex:%d"`, j))
		}
		resources[i] = fmt.Sprintf(`{"@id": "ex:%d", "ex:i": %d, "ex:to": [%s]}`, i, i, strings.Join(targets, ","))
	}
	g.must("EIGON.LOAD", "["+strings.Join(resources, ",")+"]")
	for k := range n {
		for i := range n {
			for j := range n {
				reaches[i][j] = reaches[i][j] || reaches[i][k] && reaches[k][j]
			}
		}
	}
	for _, recursion := range []string{
		`R(?x, ?y), ?y {"ex:to": [... ?z ...]}`, `E(?x, ?y), R(?y, ?z)`, `R(?y, ?z), R(?x, ?y)`,
		`S(?z, ?x) DEFINE S(?z, ?x) FROM MATCH R(?x, ?y), E(?y, ?z)`,
	} {
		rules := `DEFINE E(?x, ?y) FROM MATCH ?x {"ex:to": [... ?y ...]} DEFINE R(?x, ?y) FROM MATCH E(?x, ?y) DEFINE R(?x, ?z) FROM MATCH ` + recursion
		k := random.IntN(n)
		for body, holds := range map[string]func(i, j int) bool{
			`R(?a, ?b)`:                func(i, j int) bool { return reaches[i][j] },
			`NOT R(?a, ?b)`:            func(i, j int) bool { return !reaches[i][j] },
			`R(?a, ?b), R(?b, ?a)`:     func(i, j int) bool { return reaches[i][j] && reaches[j][i] },
			`R(?a, ?b), NOT R(?b, ?b)`: func(i, j int) bool { return reaches[i][j] && !reaches[j][j] },
			fmt.Sprintf(`R(?a, ?b) WHERE ?a = "ex:%d"`, k): func(i, j int) bool { return reaches[i][j] && i == k },
			fmt.Sprintf(`R(?a, ?b) WHERE ?j = %d`, k):      func(i, j int) bool { return reaches[i][j] && j == k },
		} {
			var rows []string
			for pair := range n * n {
				if holds(pair/n, pair%n) {
					rows = append(rows, fmt.Sprintf("[%d,%d]", pair/n, pair%n))
				}
			}
			text := rules + ` MATCH ?a {"ex:i": ?i}, ?b {"ex:i": ?j}, ` + body + ` RETURN {i: ?i, j: ?j} ORDER BY ?i, ?j`
			g.expect(text, g.must("EIGON.QUERY", text), "["+strings.Join(rows, ",")+"]", true)
		}
	}
}

// readersSeeWholeLoads reads while loads from two connections replace resources on every shard.
func readersSeeWholeLoads(g *graph) {
	const size = 20
	g.must("EIGON.LOAD", ring(size, `, "ex:v": {"ex:n": -1}`))
	var loaders sync.WaitGroup
	for i := range 2 {
		own := g.named(g.name)
		loaders.Go(func() {
			for n := range 8 {
				if _, err := own.do("EIGON.LOAD", ring(size, fmt.Sprintf(`, "ex:v": {"ex:n": %d}`, 2*n+i))); err != nil {
					g.t.Error(err)
				}
			}
		})
	}
	defer g.check()
	defer loaders.Wait()
	for range 16 {
		rows := g.table(g.must("EIGON.QUERY", `MATCH ?x {"ex:v": ?v} GROUP BY ?v."ex:n" RETURN {count: COUNT(?x)}`)).([]any)
		if !slices.EqualFunc(rows, []any{[]any{int64(size)}}, matches) {
			g.t.Errorf("a load was seen in part: the resources are in groups of %v", rows)
		}
	}
}
