package eigenql

import (
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

var knownError = regexp.MustCompile(`(?s)^ERR (\[(Lexer|Parser)\] syntax: .* at \d+:\d+$|\[(Unsupported|Stratification|TypeCheck)\] [a-z_]+: |the query is too complex)`)

// FuzzPrograms wants, of any text, a plan that can be sent, or one of the documented errors.
func FuzzPrograms(f *testing.F) {
	for _, seed := range []string{
		`USING "urn:eigenius:core:Class" MATCH Class(?c) {short_name: ?n, requires: [?a, ...]} WHERE ?n LIKE "C%" RETURN [T] {n: ?n} ORDER BY ?n DESC LIMIT 2 OFFSET 1 DISTINCT`,
		`DEFINE R(?x, ?y) FROM MATCH P(?x) {k: [... ?y ...]} DEFINE R(?x, ?z) FROM MATCH R(?x, ?y), R(?y, ?z) MATCH R(?a, ?b), NOT R(?b, ?p), NOT P(?q) {k: ?a} WHERE ?a = "e:x"`,
		`MATCH ?x {k: -1.5e3, "e:p": []} WHERE NOT EXISTS(?x.k.k) OR -2 ** 2 NOT IN [a:b, +1 % 2] GROUP BY ?x RETURN {x: ?x, m: MIN(?x.k), s: SUM(LENGTH(?x || "\u00e9"))} // c`,
		`USING INSTITUTION "e:i" AS i FIBER i:q {a: 1} AS ?r INTO "e:g" /* c */ WHERE i:f(?r) HOLDS, ?r ~ "x" {k: 1} TOP 3`,
	} {
		f.Add(seed)
	}
	s, o := &schema.Schema{}, ontology.New(nil)
	s.Labels.Add("P")
	s.Keys.Add("k")
	f.Fuzz(func(t *testing.T, text string) {
		var parameters *value.Map
		if strings.Contains(text, "?p") {
			parameters = &value.Map{Keys: []string{"p"}, Values: []value.Value{value.String("e:p")}}
		}
		statement, err := Parse(text, Samples(parameters))
		var p *plan.Plan
		if err == nil {
			p, err = Plan(statement, s, o, false)
		}
		if err == nil {
			if _, err := plan.Decode(plan.Encode(p)); err != nil || len(p.Explain(nil)) == 0 {
				t.Errorf("%q has a broken plan: %v", text, err)
			}
		} else if !knownError.MatchString(err.Error()) {
			t.Errorf("%q: %v", text, err)
		}
	})
}

func TestPlanningIsBounded(t *testing.T) {
	rule := "DEFINE R(?a, ?b) FROM MATCH R(?a, ?b)" + strings.Repeat(", R(?b, ?a)", maxPatterns-1)
	statement, err := Parse(strings.Repeat(rule, 50)+` MATCH R(?a, ?b) WHERE ?a = "e:x"`, Samples(nil))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Plan(statement, &schema.Schema{}, ontology.New(nil), false); err == nil || !strings.Contains(err.Error(), "too complex") {
		t.Errorf("got %v", err)
	}
}

func TestParametersAndNegativeNumbersSeek(t *testing.T) {
	s := &schema.Schema{Indexes: []schema.Index{{Ready: true}}}
	s.Labels.Add("P")
	s.Keys.Add("k")
	for _, c := range []struct {
		text      string
		parameter value.Value
		seeks     bool
	}{
		{`MATCH P(?x) {k: ?p}`, value.String("a"), true},
		{`MATCH P(?x) {k: ?k} WHERE ?k = ?p`, value.Bool(true), true},
		{`MATCH P(?x) {k: ?k} WHERE ?p < ?k`, value.Float(1.5), true},
		{`MATCH P(?x) {k: ?k} WHERE ?k < -1, ?p`, value.Bool(true), true},
		{`MATCH P(?x) {k: ?p}`, value.String("2020-01-02"), false}, // a stored date reads as that
	} {
		statement, err := Parse(c.text, Samples(&value.Map{Keys: []string{"p"}, Values: []value.Value{c.parameter}}))
		if err != nil {
			t.Fatal(err)
		}
		p, err := Plan(statement, s, ontology.New(nil), false)
		if err != nil {
			t.Fatal(err)
		}
		if lines := strings.Join(p.Explain(nil), "\n"); strings.Contains(lines, "Index Scan") != c.seeks {
			t.Errorf("%s has the plan\n%s", c.text, lines)
		}
	}
}
