package function_test

import (
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// pair is the graph (:A:B {k: 'a"'})-[:R {k: 2}]->().
type pair struct {
	schema      schema.Schema
	first, edge value.Record
}

var pairEdge = value.Edge{ID: 7, Source: 0, Target: 1}

func newPair(t *testing.T) *pair {
	g := &pair{}
	labels := []value.LabelID{g.schema.Labels.Add("A"), g.schema.Labels.Add("B")}
	g.schema.Types.Add("R")
	key := g.schema.Keys.Add("k")
	record := func(labels []value.LabelID, v value.Value) value.Record {
		bytes, err := value.AppendRecord(nil, labels, []value.Property{{Key: key, Value: v}})
		if err != nil {
			t.Fatal(err)
		}
		return value.Record(bytes)
	}
	g.first, g.edge = record(labels, value.String(`a"`)), record(nil, value.Int(2))
	return g
}

func (g *pair) Schema() *schema.Schema                { return &g.schema }
func (g *pair) Edge(value.Edge) (value.Record, error) { return g.edge, nil }

func (g *pair) Node(n value.NodeID) (value.Record, error) {
	if n == 0 {
		return g.first, nil
	}
	return "\x00\x00\x00\x00", nil
}

func (g *pair) Degree(n value.NodeID, outgoing bool, types []string) (int, error) {
	if outgoing != (n == 0) {
		return 0, nil
	}
	if len(types) == 0 {
		return 1, nil
	}
	return strings.Count(strings.Join(types, " "), "R"), nil
}

func pairPath(hops bool) value.Value {
	return (&value.Path{Nodes: []value.NodeID{0, 1}, Edges: []value.Edge{pairEdge}, Hops: hops}).Value()
}

func TestEntityFunctions(t *testing.T) {
	c := &function.Context{Graph: newPair(t)}
	node, edge, r := value.NodeID(0).Value(), pairEdge.Value(), value.String("R")
	type args = []value.Value
	for _, test := range []struct {
		name string
		args args
		want string
	}{
		{"id", args{edge}, "7"},
		{"labels", args{node}, "['A', 'B']"},
		{"hasLabels", args{node, repeated(value.String("B"), 1)}, "true"},
		{"hasLabels", args{node, repeated(r, 1)}, "false"},
		{"type", args{edge}, "'R'"},
		{"startNode", args{edge}, "(0)"},
		{"endNode", args{edge}, "(1)"},
		{"keys", args{node}, "['k']"},
		{"properties", args{edge}, "{k: 2}"},
		{"indegree", args{node}, "0"},
		{"outdegree", args{node, r, r}, "1"},
		{"outdegree", args{node, value.List(nil)}, "0"},
		{"nodes", args{pairPath(false)}, "[(0), (1)]"},
		{"relationships", args{pairPath(true)}, "[[7]]"},
		{"length", args{pairPath(true)}, "1"},
		{"last", args{pairPath(true)}, "[7]"},
		{"last", args{pairPath(false)}, "Type mismatch: expected List or Null but was Path"},
		{"toJSON", args{edge}, `'{"type": "relationship", "id": 7, "relationship": "R", "properties": {"k": 2}, ` +
			`"start": {"id": 0, "labels": ["A", "B"], "properties": {"k": "a\""}}, "end": {"id": 1, "labels": [], "properties": {}}}'`},
	} {
		v, err := call(c, test.name, test.args...)
		got := show(v)
		if err != nil {
			got = err.Error()
		}
		if got != test.want {
			t.Errorf("%s%s = %s, want %s", test.name, show(value.List(test.args)), got, test.want)
		}
	}
}

// awkward returns values of every kind, many at the end of a range.
func awkward(t *testing.T) []value.Value {
	values := []value.Value{value.NodeID(0).Value(), pairEdge.Value(), pairPath(false), pairPath(true), value.String("\xff\xc3")}
	for _, expression := range []string{
		"null", "true", "0", "-1", "9223372036854775807", "-9223372036854775808", "0.5", "0/0.0", "-1/0.0", "1e308",
		"''", "'day'", "'2020-01-01'", "'P1D'", "[]", "[1, null, 'a']", "['A']", "{}", "{year: 9223372036854775807}", "{days: 1e308}",
		"{timezone: 'Asia/Tokyo'}", "point({latitude: 90, longitude: -180})", "vecf32([0])", "date('-999999999-01-01')", "localtime('00:00')",
		"time('23:59:59.999999999-18:00')", "localdatetime('2020')", "datetime('+999999999-12-31T23:59[America/Lima]')",
		"duration({years: -10000000000, nanoseconds: 1})", "duration({hours: 80000000000000})",
	} {
		v, err := evaluate(newContext(), parse(t, expression))
		if err != nil {
			t.Fatal(expression, err)
		}
		values = append(values, v)
	}
	return values
}

// The checker trusts Returns, and storage trusts that a result can be read back.
func TestEveryCallFailsOrKeepsItsSignature(t *testing.T) {
	c, values := newContext(), awkward(t)
	c.Graph = newPair(t)
	check := func(name string, args []value.Value, returns value.Kinds, v value.Value, err error) {
		if err == nil && (!returns.Has(v.Kind()) || !value.Identical(v, value.Read(wire.NewReader(value.Append(nil, v))))) {
			t.Errorf("%s%s = %s", name, show(value.List(args)), show(v))
		}
	}
	var try func(s *function.Scalar, args []value.Value)
	try = func(s *function.Scalar, args []value.Value) {
		v, err := s.Call(c, args)
		check(s.Name, args, s.Returns, v, err)
		for _, next := range values {
			if n := len(args); (n < s.MaxArgs || s.MaxArgs < 0 && n < 3) && (n == 0 || s.Arg(n-1).Has(args[n-1].Kind())) {
				try(s, append(slices.Clip(args), next))
			}
		}
	}
	for _, row := range function.Describe() {
		if s, ok := function.LookupScalar(row[0].Str()); ok {
			try(s, nil)
		}
	}
	for _, a := range values {
		for _, b := range values {
			for _, op := range operators {
				v, err := op(a, b)
				check("operator", []value.Value{a, b}, value.AnyKind, v, err)
			}
		}
	}
}

func TestIntegerArithmeticIsExactOrAnError(t *testing.T) {
	integers := rapid.OneOf(rapid.Int64(), rapid.SampledFrom([]int64{math.MinInt64, math.MaxInt64, -1, 1 << 31, -1 << 32, 3037000500}))
	rapid.Check(t, func(t *rapid.T) {
		a, b := integers.Draw(t, "a"), integers.Draw(t, "b")
		for _, test := range []struct {
			op    operator
			exact func(z, x, y *big.Int) *big.Int
		}{{function.Add, (*big.Int).Add}, {function.Subtract, (*big.Int).Sub}, {function.Multiply, (*big.Int).Mul}} {
			want := test.exact(new(big.Int), big.NewInt(a), big.NewInt(b))
			if got, err := test.op(value.Int(a), value.Int(b)); want.IsInt64() != (err == nil) || err == nil && got.Int() != want.Int64() {
				t.Fatalf("got %s, %v; want %v", show(got), err, want)
			}
		}
	})
}

func TestMergingGivesTheAnswerOfOnePass(t *testing.T) {
	numbers := rapid.SampledFrom([]value.Value{
		value.Null(), value.Int(0), value.Float(0), value.Float(math.Copysign(0, -1)), value.Int(1), value.Float(1),
		value.Float(-2.5), value.Int(math.MaxInt64), value.Int(math.MinInt64),
	})
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOf(numbers).Draw(t, "rows")
		cut := rapid.IntRange(0, len(rows)).Draw(t, "cut")
		for _, row := range function.Describe() {
			aggregate, ok := function.LookupAggregate(row[0].Str())
			if !ok || !aggregate.Mergeable {
				continue
			}
			pass := func(rows []value.Value) function.Merger {
				state := aggregate.New().(function.Merger)
				for _, v := range rows {
					if _, err := state.Add(v, value.Null()); err != nil {
						t.Fatal(err)
					}
				}
				return state
			}
			reordered, merged := rapid.Permutation(rows).Draw(t, "order"), pass(nil)
			merged.Merge(pass(reordered[:cut]).Partial())
			merged.Merge(pass(reordered[cut:]).Partial())
			if got, want := merged.Result(), pass(rows).Result(); !value.Identical(got, want) {
				t.Fatalf("%s merged to %s, want %s", aggregate.Name, show(got), show(want))
			}
		}
	})
}

func TestAddingTheDurationBetweenReachesTheEnd(t *testing.T) {
	zones := rapid.SampledFrom([]string{"Z", "-09:30", "Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia"})
	rapid.Check(t, func(t *rapid.T) {
		must := func(v value.Value, err error) value.Value {
			if err != nil {
				t.Fatal(err)
			}
			return v
		}
		c, zone := newContext(), value.String(zones.Draw(t, "zone"))
		instant := func(label string) value.Value {
			millis := value.Int(rapid.Int64Range(-4e12, 4e12).Draw(t, label))
			v := must(call(c, "datetime", (&value.Map{Keys: []string{"epochMillis", "timezone"}, Values: []value.Value{millis, zone}}).Value()))
			if again := must(call(c, "datetime", must(call(c, "toString", v)))); !value.Identical(v, again) {
				t.Fatalf("%s reads back as %s", show(v), show(again))
			}
			return v
		}
		from, to := instant("from"), instant("to")
		between := must(call(c, "duration.between", from, to))
		if reached := must(function.Add(from, between)); !value.Identical(reached, to) {
			t.Fatalf("%s + %s = %s, want %s", show(from), show(between), show(reached), show(to))
		}
		if again := must(call(c, "duration", must(call(c, "toString", between)))); !value.Identical(between, again) {
			t.Fatalf("%s reads back as %s", show(between), show(again))
		}
	})
}

// FuzzStrings feeds text to the functions that parse it. What they accept must survive being printed and read again.
func FuzzStrings(f *testing.F) {
	for _, seed := range []string{"2020-W53-1T10:00:00.5+01:00[Europe/Paris]", "-0044-03-15", "1015Z", "P1Y-2.5DT3S", "P0001-02-03T04", `[\w]\Q\W`, "-1.5e3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c := newContext()
		for _, name := range []string{"date", "localtime", "time", "localdatetime", "datetime", "duration", "toFloat", "toInteger"} {
			v, err := call(c, name, value.String(text))
			if err != nil || v.IsNull() {
				continue
			}
			if again, err := call(c, name, value.String(string(value.AppendText(nil, v)))); err != nil || !value.Same(v, again) {
				t.Errorf("%s(%q) = %s, which reads back as %s, %v", name, text, show(v), show(again), err)
			}
		}
		subject := value.String("ab ä\xff" + text)
		if v, err := call(c, "string.replaceRegEx", subject, value.String(text)); err == nil && len(v.Str()) > len(subject.Str()) {
			t.Errorf("removing %q from %s gave %s", text, show(subject), show(v))
		}
	})
}
