package function_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// TestTables runs testdata/*.txt, where a line is "expression => answer" and an error is "! text".
// The argument of an aggregate is the list of its rows. The clock reads 2024-07-01T23:30:15.25Z.
func TestTables(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no tables:", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for i, line := range strings.Split(string(text), "\n") {
			if line == "" || line[0] == '#' {
				continue
			}
			expression, want, _ := strings.Cut(line, " => ")
			if got := answer(t, expression); got != want {
				t.Errorf("%s:%d: %s => %s\n\twant %s", file, i+1, expression, got, want)
			}
		}
	}
}

func newContext() *function.Context {
	return &function.Context{Now: time.Date(2024, 7, 1, 23, 30, 15, 250e6, time.UTC).In(time.FixedZone("host", 5*3600))}
}

func parse(t *testing.T, expression string) cypher.Expr {
	t.Helper()
	q, err := cypher.Parse("RETURN " + expression)
	if err != nil {
		t.Fatalf("%s: %v", expression, err)
	}
	return q.Parts[0][0].(*cypher.Return).Items[0].Expr
}

func answer(t *testing.T, expression string) string {
	t.Helper()
	v, err := evaluate(newContext(), parse(t, expression))
	if err != nil {
		return "! " + err.Error()
	}
	return strings.NewReplacer("\n", `\n`, "\t", `\t`).Replace(show(v))
}

// show has the precision of a reply: 15 digits of a float, and FalkorDB's text for a temporal value that fits its wire.
func show(v value.Value) string {
	var parts []string
	switch kind := v.Kind(); {
	case kind == value.KindNull:
		return "null"
	case kind == value.KindString:
		return "'" + v.Str() + "'"
	case kind == value.KindFloat && math.IsNaN(v.Float()):
		return "nan"
	case kind == value.KindFloat:
		text := string(value.AppendDouble(nil, v.Float()))
		if !strings.ContainsAny(text, ".en") {
			text += ".0"
		}
		return text
	case kind == value.KindList:
		for _, item := range v.List() {
			parts = append(parts, show(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case kind == value.KindMap:
		for i, key := range v.Map().Keys {
			parts = append(parts, key+": "+show(v.Map().Values[i]))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case value.TemporalKinds.Has(kind):
		return fmt.Sprintf("%v(%s)", kind, value.AppendVerboseTemporal(nil, v))
	}
	return string(value.AppendText(nil, v))
}

type operator func(a, b value.Value) (value.Value, error)

func comparison(compare func(a, b value.Value) value.Value) operator {
	return func(a, b value.Value) (value.Value, error) { return compare(a, b), nil }
}

var operators = map[plan.BinaryOp]operator{
	plan.Add: function.Add, plan.Subtract: function.Subtract, plan.Multiply: function.Multiply,
	plan.Divide: function.Divide, plan.Modulo: function.Modulo, plan.Power: function.Power,
	plan.In: function.In, plan.Index: function.Index, plan.StartsWith: function.StartsWith,
	plan.EndsWith: function.EndsWith, plan.Contains: function.Contains,
	plan.Equal: comparison(value.Equal), plan.Less: comparison(value.Less), plan.LessEqual: comparison(value.LessEqual),
}

func evaluate(c *function.Context, e cypher.Expr) (value.Value, error) {
	var (
		args []value.Value
		err  error
	)
	cypher.Operands(e, func(operand cypher.Expr) {
		if err == nil {
			var v value.Value
			v, err = evaluate(c, operand)
			args = append(args, v)
		}
	})
	if err != nil {
		return value.Null(), err
	}
	switch e := e.(type) {
	case *cypher.Literal:
		return e.Value, nil
	case *cypher.List:
		return value.List(args), nil
	case *cypher.Map:
		return (&value.Map{Keys: e.Keys, Values: args}).Value(), nil
	case *cypher.Property:
		return function.Property(args[0], e.Key)
	case *cypher.Slice:
		return function.Slice(args[0], args[1], args[2])
	case *cypher.Unary:
		if e.Op == plan.Plus {
			return function.Plus(args[0])
		}
		return function.Negate(args[0])
	case *cypher.Binary:
		if e.Op != plan.Matches {
			return operators[e.Op](args[0], args[1])
		}
		regex, err := function.CompileRegex(args[1].Str())
		if err != nil {
			return value.Null(), err
		}
		matched, err := regex.Matches(c, args[0].Str())
		return value.Bool(matched), err
	case *cypher.Call:
		return call(c, e.Name, args...)
	}
	return value.Null(), fmt.Errorf("the tables cannot hold a %T", e)
}

func call(c *function.Context, name string, args ...value.Value) (value.Value, error) {
	if scalar, ok := function.LookupScalar(name); ok {
		return scalar.Call(c, args)
	}
	aggregate, ok := function.LookupAggregate(name)
	if !ok {
		return value.Null(), fmt.Errorf("no function %s", name)
	}
	if err := aggregate.CheckArity(len(args)); err != nil {
		return value.Null(), err
	}
	state := aggregate.New()
	for _, row := range args[0].List() {
		if _, err := state.Add(row, args[len(args)-1]); err != nil {
			return value.Null(), err
		}
	}
	return state.Result(), nil
}
