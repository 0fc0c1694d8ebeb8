package cypher

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Same reports whether two expressions are written alike, apart from spacing,
// parentheses and the case of keywords and functions. Patterns and subqueries
// must have the same text. Either may be nil.
func Same(a, b Expr) bool {
	if a == b {
		return true
	}
	switch a := a.(type) {
	case *Literal:
		b, ok := b.(*Literal)
		return ok && sameLiteral(a.Value, b.Value)
	case *Parameter:
		b, ok := b.(*Parameter)
		return ok && a.Name == b.Name
	case *Variable:
		b, ok := b.(*Variable)
		return ok && a.Name == b.Name
	case *Property:
		b, ok := b.(*Property)
		return ok && a.Key == b.Key && Same(a.Of, b.Of)
	case *HasLabels:
		b, ok := b.(*HasLabels)
		return ok && a.Any == b.Any && slices.Equal(a.Labels, b.Labels) && Same(a.Of, b.Of)
	case *Unary:
		b, ok := b.(*Unary)
		return ok && a.Op == b.Op && Same(a.Of, b.Of)
	case *Binary:
		b, ok := b.(*Binary)
		return ok && a.Op == b.Op && Same(a.Right, b.Right) && Same(a.Left, b.Left)
	case *Slice:
		b, ok := b.(*Slice)
		return ok && Same(a.From, b.From) && Same(a.To, b.To) && Same(a.Of, b.Of)
	case *Call:
		b, ok := b.(*Call)
		return ok && a.Name == b.Name && a.Distinct == b.Distinct && a.Star == b.Star && allSame(a.Args, b.Args)
	case *Case:
		b, ok := b.(*Case)
		return ok && Same(a.Subject, b.Subject) && allSame(a.When, b.When) && allSame(a.Then, b.Then) && Same(a.Else, b.Else)
	case *List:
		b, ok := b.(*List)
		return ok && allSame(a.Items, b.Items)
	case *Map:
		b, ok := b.(*Map)
		return ok && slices.Equal(a.Keys, b.Keys) && allSame(a.Values, b.Values)
	case *MapProjection:
		b, ok := b.(*MapProjection)
		return ok && a.Of.Name == b.Of.Name && a.All == b.All && slices.Equal(a.Keys, b.Keys) && allSame(a.Values, b.Values)
	case *Comprehension:
		b, ok := b.(*Comprehension)
		return ok && a.Quantifier == b.Quantifier && a.Variable == b.Variable &&
			Same(a.List, b.List) && Same(a.Where, b.Where) && Same(a.Select, b.Select)
	case *Reduce:
		b, ok := b.(*Reduce)
		return ok && a.Total == b.Total && a.Variable == b.Variable &&
			Same(a.Initial, b.Initial) && Same(a.List, b.List) && Same(a.Step, b.Step)
	case *PatternExpr:
		b, ok := b.(*PatternExpr)
		return ok && a.Text == b.Text
	case *PatternComprehension:
		b, ok := b.(*PatternComprehension)
		return ok && a.Text == b.Text
	case *Subquery:
		b, ok := b.(*Subquery)
		return ok && a.Text == b.Text
	}
	return false
}

func allSame(a, b []Expr) bool { return slices.EqualFunc(a, b, Same) }

func sameLiteral(a, b value.Value) bool {
	if a.Kind() != b.Kind() {
		return false
	}
	switch a.Kind() {
	case value.KindBool:
		return a.Bool() == b.Bool()
	case value.KindInt:
		return a.Int() == b.Int()
	case value.KindFloat:
		return math.Float64bits(a.Float()) == math.Float64bits(b.Float())
	case value.KindString:
		return a.Str() == b.Str()
	case value.KindList:
		return slices.EqualFunc(a.List(), b.List(), sameLiteral)
	default:
		return true
	}
}
