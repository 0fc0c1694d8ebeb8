package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// eigonDocument returns an ontology and so many people. They are in teams of 1,000, and each knows two of the same team.
func eigonDocument(people int) string {
	const team = 1000
	random := rand.New(rand.NewPCG(*seed, 0))
	text := []byte(`[{"@id":"ex:Person","core:is_a":["core:Class"],"core:short_name":"Person","core:requires":["ex:name","ex:age"]}`)
	for _, p := range [][2]string{{"name", "string"}, {"age", "integer"}, {"knows", "resource_array"}} {
		text = fmt.Appendf(text, `,{"@id":"ex:%s","core:is_a":["core:Property"],"core:short_name":"%[1]s","core:data_type":"core:%s"}`, p[0], p[1])
	}
	for i := range people {
		text = fmt.Appendf(text, `,{"@id":"ex:p%d","core:is_a":["ex:Person"],"ex:name":"Person %[1]d","ex:age":%d,"ex:knows":["ex:p%d","ex:p%d"]}`,
			i, random.IntN(100), i-i%team+(i+1)%team, i-i%team+random.IntN(team))
	}
	return strings.ReplaceAll(string(text), `"core:`, `"urn:eigenius:core:`) + "]"
}

// BenchmarkEigon compares loads of two sizes, and EigenQL with the Cypher that gives the same rows in the same format.
// Each time is the median of runs that alternate with those it is compared with.
func BenchmarkEigon(b *testing.B) {
	client := startLayout(b).Coordinators()[0].Client()
	do := func(args ...any) string {
		reply, err := client.Do(b.Context(), args...).Result()
		if err != nil {
			b.Fatal(err)
		}
		text, _ := reply.(string)
		return text
	}
	compare := func(what string, runs int, ours, theirs func(run int)) {
		var times [2][]time.Duration
		for run := range runs {
			for i, f := range []func(int){ours, theirs} {
				start := time.Now()
				f(run)
				times[i] = append(times[i], time.Since(start))
			}
		}
		slices.Sort(times[0])
		slices.Sort(times[1])
		x, y := times[0][runs/2], times[1][runs/2]
		fmt.Printf("%s: %v against %v, %.2f times\n", what, x.Round(time.Microsecond), y.Round(time.Microsecond), x.Seconds()/y.Seconds())
	}

	large, small := eigonDocument(100_000), eigonDocument(10_000)
	compare("loading 100,000 resources, and 10,000", 3,
		func(run int) { do("EIGON.LOAD", fmt.Sprint("large", run), large) },
		func(run int) { do("EIGON.LOAD", fmt.Sprint("small", run), small) })

	const (
		rules = `DEFINE Reach(?x, ?y) FROM MATCH ?x {knows: [... ?y ...]} DEFINE Reach(?x, ?z) FROM MATCH Reach(?x, ?y), ?y {knows: [... ?z ...]} MATCH Reach(?x, ?y) WHERE ?x = "ex:p7" `
		paths = "MATCH ({`@id`: 'ex:p7'})-[:`ex:knows`*]->(y) "
	)
	for _, c := range [][3]string{
		{"class and property", `MATCH Person(?p) {name: ?n, age: 42} RETURN {n: ?n}`, "MATCH (p:`ex:Person` {`ex:age`: 42}) RETURN p.`ex:name` AS n"},
		{"class and property, counted", `MATCH Person(?p) {age: ?a} WHERE ?a > 42 RETURN {n: COUNT(?p)}`, "MATCH (p:`ex:Person`) WHERE p.`ex:age` > 42 RETURN count(p) AS n"},
		{"reachability", rules + `RETURN {n: ?y}`, paths + "WITH DISTINCT y RETURN y.`@id` AS n"},
		{"reachability, counted", rules + `RETURN {n: COUNT(?y)}`, paths + "RETURN count(DISTINCT y) AS n"},
	} {
		eigenql := func() string { return do("EIGON.QUERY", "large0", `USING "ex:Person" `+c[1]) }
		cypher := func() string { return do("GRAPH.RO_QUERY", "large0", c[2], "--eigon") }
		if ours, theirs := cellsOf(eigenql()), cellsOf(cypher()); len(ours) == 0 || !slices.Equal(ours, theirs) {
			b.Fatalf("%s: EigenQL gives %.200s, and Cypher %.200s", c[0], fmt.Sprint(ours), fmt.Sprint(theirs))
		}
		compare(c[0]+", EigenQL and Cypher", 201, func(int) { eigenql() }, func(int) { cypher() })
	}
}

// cellsOf returns the sorted values of a result document's one column, n.
func cellsOf(document string) []string {
	cells := strings.Split(document, `:row:n":`)[1:]
	for i := range cells {
		cells[i], _, _ = strings.Cut(cells[i], "}")
	}
	slices.Sort(cells)
	return cells
}
