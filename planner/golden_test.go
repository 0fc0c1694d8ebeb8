package planner_test

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the plans in testdata")

// social is a graph of 100,000 users, 200 cities and 10,000 tags.
func social() *schema.Schema {
	s := &schema.Schema{Coarse: schema.Counts{
		Nodes: 110_200, ByLabel: []int64{100_000, 200, 10_000},
		Edges: 1_650_000, ByType: []int64{1_500_000, 100_000, 50_000},
	}}
	for _, name := range []string{"User", "City", "Tag"} {
		s.Labels.Add(name)
	}
	for _, name := range []string{"FRIEND", "LIVES_IN", "LIKES"} {
		s.Types.Add(name)
	}
	index := func(entity schema.Entity, owner, key string, ready bool) schema.Index {
		id, _ := s.OwnerID(entity, owner)
		s.NextIndex++
		s.Indexes = append(s.Indexes, schema.Index{ID: s.NextIndex, Entity: entity, Owner: id, Key: s.Keys.Add(key), Ready: ready})
		return s.Indexes[len(s.Indexes)-1]
	}
	index(schema.Node, "User", "id", true)
	index(schema.Node, "User", "roles", true)
	index(schema.Node, "User", "building", false)
	index(schema.Node, "City", "place", true)
	index(schema.Node, "Tag", "name", true)
	index(schema.Edge, "LIKES", "uuid", true)
	email := index(schema.Node, "User", "email", true)
	s.Constraints = []schema.Constraint{{Kind: schema.Unique, Owner: email.Owner, Status: schema.Operational}}
	s.Constraints[0].Keys = append(s.Constraints[0].Keys, email.Key)
	return s
}

func mustPlan(t testing.TB, query string, o planner.Options) *plan.Plan {
	t.Helper()
	statement, err := planner.Parse(query)
	if err != nil {
		t.Fatalf("%.200s: %v", query, err)
	}
	p, err := planner.Plan(statement, social(), o)
	if err != nil {
		t.Fatalf("%.200s: %v", query, err)
	}
	return p
}

// A file in testdata is cases with a blank line between them. A case is comment lines,
// a query, a line of four dashes, and the plan text.
func TestGoldenPlans(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no test data: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			var cases []string
			for c := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
				query, want, _ := strings.Cut(c, "\n----\n")
				got := strings.Join(checkedPlan(t, query).Explain(nil), "\n")
				if got != want && !*rewrite {
					t.Errorf("%s\ngot:\n%s\nwant:\n%s", query, got, want)
				}
				cases = append(cases, query+"\n----\n"+got+"\n")
			}
			if *rewrite {
				if err := os.WriteFile(file, []byte(strings.Join(cases, "\n")), 0o600); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

// checkedPlan plans a query, and checks what must hold of every plan.
func checkedPlan(t *testing.T, query string) *plan.Plan {
	t.Helper()
	p := mustPlan(t, query, planner.Options{})
	for _, p := range []*plan.Plan{p, mustPlan(t, query, planner.Options{NoRules: true})} {
		checkSlots(t, query, p)
		encoded := plan.Encode(p)
		decoded, err := plan.Decode(encoded)
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		decoded.SlotNames, decoded.Columns = p.SlotNames, p.Columns
		if !bytes.Equal(plan.Encode(decoded), encoded) || !slices.Equal(decoded.Explain(nil), p.Explain(nil)) {
			t.Errorf("%s: the plan changes in Encode and Decode", query)
		}
	}
	if !bytes.Equal(plan.Encode(p), plan.Encode(mustPlan(t, query, planner.Options{}))) {
		t.Errorf("%s: two runs give different plans", query)
	}
	return p
}

// checkSlots checks that every slot that is read is written, that only MERGE writes one twice, and that no expression is shared.
func checkSlots(t *testing.T, query string, p *plan.Plan) {
	t.Helper()
	writes := make([]int, p.Slots)
	reads := slices.Clone(p.Output)
	seen := map[plan.Expr]bool{}
	plan.Walker{
		Read:  func(s plan.Slot) { reads = append(reads, s) },
		Write: func(s plan.Slot) { writes[s]++ },
		Expr: func(e plan.Expr) {
			if seen[e] {
				t.Errorf("%s: a %s is in the plan twice", query, reflect.TypeOf(e))
			}
			seen[e] = true
		},
	}.InPlan(p.Root)
	for _, s := range reads {
		if writes[s] == 0 {
			t.Errorf("%s: slot %d is read and never written", query, s)
		}
	}
	if slices.ContainsFunc(writes, func(n int) bool { return n > 1 }) && !strings.Contains(query, "MERGE") {
		t.Errorf("%s: a slot is written twice: %v", query, writes)
	}
}
