package cypher

import (
	"os"
	"strings"
	"testing"
)

// eachQuery calls visit on the lines of testdata/queries.txt. The error is "" for a valid query.
func eachQuery(t testing.TB, visit func(query, wantError string)) {
	t.Helper()
	data, err := os.ReadFile("testdata/queries.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.SplitSeq(string(data), "\n") {
		if line != "" && line[0] != '#' {
			query, wantError, _ := strings.Cut(line, " => ")
			visit(query, wantError)
		}
	}
}

func TestVerdicts(t *testing.T) {
	eachQuery(t, func(query, want string) {
		err := compile(query)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got: %v\nwant: %s", query, err, want)
		}
	})
}

func TestWrites(t *testing.T) {
	for query, want := range map[string]bool{
		"MATCH (n) CALL { RETURN 1 AS a } RETURN n":            false,
		"CALL db.labels()":                                     false,
		"RETURN 1 AS a UNION CALL { CREATE () } RETURN 1 AS a": true,
		"FOREACH (x IN [] | CREATE ())":                        true,
		"MATCH (n) CALL { WITH n CALL (n) { REMOVE n.k } }":    true,
		"DROP INDEX ON :L(k)":                                  true,
	} {
		if got := mustParse(t, query).Writes(); got != want {
			t.Errorf("%s: got %v", query, got)
		}
	}
}

// FuzzParse looks for panics, and for an expression whose meaning depends on what surrounds it.
func FuzzParse(f *testing.F) {
	eachQuery(f, func(query, _ string) { f.Add(query) })
	f.Fuzz(func(t *testing.T, text string) {
		shape, lifted := Shape(text, nil)
		q, err := Parse(text)
		if err != nil {
			return
		}
		_ = Check(q)
		if again, err := Parse(shape); lifted != nil && err == nil && again.Writes() != q.Writes() {
			t.Errorf("only one of the query and its shape, %q, writes", shape)
		}
		for _, c := range q.Parts[0] {
			projection, ok := c.(*Return)
			if !ok {
				continue
			}
			for _, item := range projection.Items {
				eachMention(item.Expr, func(string) {})
				if _, variable := item.Expr.(*Variable); item.Aliased || variable {
					continue
				}
				// The name of a column is its expression's text.
				again, err := Parse("RETURN DISTINCT " + item.Name)
				if err != nil || !new(comparer).same(again.Parts[0][0].(*Return).Items[0].Expr, item.Expr) {
					t.Errorf("column %q is read differently on its own: %v", item.Name, err)
				}
			}
		}
	})
}
