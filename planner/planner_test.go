package planner_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
)

func TestColumnTypes(t *testing.T) {
	p := mustPlan(t, "MATCH (n) RETURN true, n.a < 1, n.a IS NULL, 1, -size(n.a) % 2, 1.5, 2 ^ 2, n.a * 1.0, n.a + 1, $p, n", planner.Options{})
	var got []result.Type
	for _, c := range p.Columns {
		got = append(got, c.Type)
	}
	b, i, f, s := result.Boolean, result.Integer, result.Float, result.String
	if want := []result.Type{b, b, b, i, i, f, f, f, s, s, s}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEdgesAreComparedOnlyWhenTheyCouldBeTheSame(t *testing.T) {
	for query, want := range map[string]int{
		"MATCH (a)-[:FRIEND]->()-[:FRIEND]->()-[:FRIEND]->() RETURN a":   3,
		"MATCH (a)-[:FRIEND]->()-[:LIKES]->() RETURN a":                  0,
		"MATCH (a)-[:FRIEND|LIKES]->(), (a)-[:LIKES*]->() RETURN a":      1,
		"MATCH (a)-[:FRIEND]->()-->() RETURN a":                          1,
		"MATCH (a)-[:FRIEND]->(b) MATCH (b)-[:FRIEND]->() RETURN a":      0,
		"MATCH (a)-[:FRIEND]->(b) WHERE (b)<-[:FRIEND]-(a) RETURN a":     0,
		"MATCH (a:City)-[:FRIEND]->(), (b:City)-[:FRIEND]->() RETURN a ": 1,
	} {
		got := 0
		plan.Walker{Op: func(op plan.Op) {
			switch op := op.(type) {
			case *plan.Expand:
				got += len(op.Unlike)
			case *plan.VarExpand:
				got += len(op.Unlike)
			}
		}}.InPlan(checkedPlan(t, query).Root)
		if got != want {
			t.Errorf("%s: %d comparisons, want %d", query, got, want)
		}
	}
}

func TestBoundsJoinIntoOneProbe(t *testing.T) {
	p := checkedPlan(t, "MATCH (u:User) WHERE u.id < 9 AND u.age = 1 AND 2 <= u.id RETURN u")
	seek, ok := plan.Chain(p.Root)[0].(*plan.IndexSeek)
	if !ok || len(seek.Probes) != 1 {
		t.Fatalf("plan: %q", p.Explain(nil))
	}
	low, _ := seek.Probes[0].A.(*plan.Const)
	high, _ := seek.Probes[0].B.(*plan.Const)
	if low == nil || high == nil || low.Value.Int() != 2 || high.Value.Int() != 9 {
		t.Errorf("probe: %+v", seek.Probes[0])
	}
}

func TestOnlyConstantsAreFolded(t *testing.T) {
	for expr, want := range map[string]bool{
		"1 + 2 * 3": true, "[1 + 1, {a: toUpper('x')}]": true, "point({latitude: 1, longitude: 2})": true,
		"1 / 0": false, "rand()": false, "timestamp()": false, "date()": false, "$p + 1": false, "range(1, 1000000)": false,
	} {
		project, _ := checkedPlan(t, "RETURN "+expr).Root.(*plan.Project)
		if _, got := project.Items[0].Expr.(*plan.Const); got != want {
			t.Errorf("%s: folded is %v", expr, got)
		}
	}
}

func repeat(n int, separator string, format string) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = strings.NewReplacer("#", fmt.Sprint(i), "@", fmt.Sprint(i+1)).Replace(format)
	}
	return strings.Join(parts, separator)
}

func hugeQueries() map[string]string {
	return map[string]string{
		"create patterns": "CREATE " + repeat(10000, ", ", "(a#:User {id: #})-[:FRIEND]->(b#)"),
		"create clauses":  repeat(4000, " ", "CREATE (a#:User {id: #}) WITH *") + " RETURN 1",
		"merge clauses":   repeat(5000, " ", "MERGE (a#:User {id: #})"),
		"match clauses":   repeat(5000, " ", "MATCH (a#)-[:FRIEND]->(a@)") + " RETURN DISTINCT a0",
		"long pattern":    "MATCH (a)" + repeat(900, "", "-[:FRIEND]->(b# {x: #})") + " RETURN DISTINCT a",
		"many patterns":   "MATCH " + repeat(900, ", ", "(a#:User {x: #})") + " RETURN count(*)",
		"conjuncts":       "MATCH (a:User)-->(b) WHERE " + repeat(10000, " AND ", "a.id + 1 > #") + " RETURN a",
		"disjuncts":       "MATCH (a:User) WHERE " + repeat(10000, " OR ", "a.id = #") + " RETURN a",
		"limits":          "UNWIND [1] AS x0 " + repeat(5000, " ", "WITH x# + 1 AS x@ LIMIT 5") + " RETURN 1",
		"columns":         "MATCH (a) RETURN " + repeat(3000, ", ", "a.k# AS k#, sum(a.v#) AS v#") + " ORDER BY k0, v0",
		"subqueries":      "MATCH (a:User)-->(b) WHERE " + repeat(40, "", "EXISTS { MATCH (a#:User)-->() WHERE a#.id = 1 / a.x AND ") + "true" + strings.Repeat("}", 40) + " RETURN a",
	}
}

func TestHugeQueriesGivePlansOfTheirOwnSize(t *testing.T) {
	for name, query := range hugeQueries() {
		p := mustPlan(t, query, planner.Options{})
		parts := 0
		plan.Walker{Op: func(plan.Op) { parts++ }, Expr: func(plan.Expr) { parts++ }}.InPlan(p.Root)
		if parts > len(query) || p.Slots > len(query) {
			t.Errorf("%s: %d parts and %d slots for %d bytes", name, parts, p.Slots, len(query))
		}
	}
}

func TestTooMuchWorkIsRefused(t *testing.T) {
	statement, err := planner.Parse(strings.Repeat("MATCH ()"+strings.Repeat("-->()", 900)+" ", 12) + "RETURN 1")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := planner.Plan(statement, social(), planner.Options{}); err == nil || !strings.Contains(err.Error(), "too complex") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkPlan(b *testing.B) {
	queries := hugeQueries()
	queries["point read"] = "MATCH (u:User {id: 1}) RETURN u"
	queries["three hops"] = "MATCH (:User {id: 1})-[:FRIEND]->()-[:FRIEND]->()-[:FRIEND]->(f:User) RETURN count(DISTINCT f)"
	for name, query := range queries {
		b.Run(name, func(b *testing.B) {
			statement, err := planner.Parse(query)
			if err != nil {
				b.Fatal(err)
			}
			graph := social()
			for b.Loop() {
				if _, err := planner.Plan(statement, graph, planner.Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
