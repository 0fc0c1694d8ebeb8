package function

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Describe returns the rows of dbms.functions(), in order of name: name, return_type,
// arguments, internal, reducible, aggregation, variable_len and udf.
func Describe() [][]value.Value {
	var rows [][]value.Value
	add := func(s *Scalar, internal, aggregation bool) {
		args := make([]value.Value, len(s.Args))
		for i, kinds := range s.Args {
			args[i] = value.String(kinds.String())
		}
		reducible := !aggregation && !s.Volatile && !s.ReadsClock
		rows = append(rows, []value.Value{
			value.String(s.Name), value.String(s.Returns.String()), value.List(args),
			value.Bool(internal), value.Bool(reducible), value.Bool(aggregation), value.Bool(s.MaxArgs < 0), value.Bool(false),
		})
	}
	for _, s := range scalars {
		add(s, false, false)
	}
	for _, a := range aggregates {
		add(scalar(a.Name, nil, a.Returns, a.Args...), false, true)
	}
	// These are written like functions, but plans have their own expressions for them.
	add(scalar("coalesce", nil, tAny, tAny).arity(1, -1), false, false)
	add(scalar("prev", nil, tAny, tAny).volatile(), false, false)
	add(scalar("reduce", nil, tAny, tAny, tList|tNull), true, false)
	add(scalar("shortestpath", nil, tPath|tNull, tNode|tNull, tNode|tNull).volatile(), true, false)
	for _, name := range []string{"all", "any", "none", "single"} {
		add(scalar(name, nil, tBool|tNull, tList|tNull), true, false)
	}
	slices.SortFunc(rows, func(a, b []value.Value) int {
		return strings.Compare(strings.ToLower(a[0].Str()), strings.ToLower(b[0].Str()))
	})
	return rows
}
