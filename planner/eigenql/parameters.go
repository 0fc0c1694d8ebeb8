package eigenql

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Samples returns parameters with each value replaced by one that stands for all the values
// that get the same plan. A Statement may be run with any parameters that have its samples.
func Samples(parameters *value.Map) *value.Map {
	if parameters == nil {
		return &value.Map{}
	}
	return &value.Map{Keys: mapped(parameters.Keys, strings.Clone), Values: mapped(parameters.Values, sample)}
}

func sample(v value.Value) value.Value {
	switch {
	case v.IsNumber():
		return value.Int(0)
	case v.Kind() == value.KindBool:
		return value.Bool(false)
	case v.Kind() != value.KindString:
		return value.List(nil)
	case standIn.MatchString(v.Str()):
		return value.String("NaN")
	case eigon.IsIRI(v.Str()):
		return value.String(eigon.Class)
	}
	return value.String("")
}

// checkParameters refuses one that the query does not mention: a misspelt name would leave its variable free, and match everything.
func checkParameters(q *program, names []string) {
	mentioned := map[string]bool{}
	for _, p := range q.body.patterns {
		for _, name := range p.mentions() {
			mentioned[name] = true
		}
	}
	for _, e := range slices.Concat(q.body.where, q.groupBy, mapped(q.columns, func(c column) *expr { return c.expr })) {
		e.walk(func(e *expr) { mentioned[e.text] = mentioned[e.text] || e.kind == pathExpr })
	}
	for _, name := range names {
		if !mentioned["?"+name] {
			fail("TypeCheck", "unused_parameter", "the parameter %.100q matches no variable outside DEFINE: the parameter x is for ?x", name)
		}
	}
}
