package cypher

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// comparer counts the pairs of nodes that it has compared.
type comparer struct{ steps int }

// same reports whether two expressions are written alike, apart from spacing,
// parentheses and the case of keywords and functions. Patterns and subqueries
// must have the same text. Either may be nil.
func (c *comparer) same(a, b Expr) bool {
	c.steps++
	if a == b {
		return true
	}
	switch a := a.(type) {
	case *Literal:
		b, ok := b.(*Literal)
		return ok && c.literals(a.Value, b.Value)
	case *Parameter:
		b, ok := b.(*Parameter)
		return ok && a.Name == b.Name
	case *Variable:
		b, ok := b.(*Variable)
		return ok && a.Name == b.Name
	case *Property:
		b, ok := b.(*Property)
		return ok && a.Key == b.Key && c.same(a.Of, b.Of)
	case *HasLabels:
		b, ok := b.(*HasLabels)
		return ok && a.Any == b.Any && slices.Equal(a.Labels, b.Labels) && c.same(a.Of, b.Of)
	case *Unary:
		b, ok := b.(*Unary)
		return ok && a.Op == b.Op && c.same(a.Of, b.Of)
	case *Binary:
		b, ok := b.(*Binary)
		return ok && a.Op == b.Op && c.same(a.Right, b.Right) && c.same(a.Left, b.Left)
	case *Slice:
		b, ok := b.(*Slice)
		return ok && c.same(a.From, b.From) && c.same(a.To, b.To) && c.same(a.Of, b.Of)
	case *Call:
		b, ok := b.(*Call)
		return ok && a.Name == b.Name && a.Distinct == b.Distinct && a.Star == b.Star && c.all(a.Args, b.Args)
	case *Case:
		b, ok := b.(*Case)
		return ok && c.same(a.Subject, b.Subject) && c.all(a.When, b.When) && c.all(a.Then, b.Then) && c.same(a.Else, b.Else)
	case *List:
		b, ok := b.(*List)
		return ok && c.all(a.Items, b.Items)
	case *Map:
		b, ok := b.(*Map)
		return ok && slices.Equal(a.Keys, b.Keys) && c.all(a.Values, b.Values)
	case *MapProjection:
		b, ok := b.(*MapProjection)
		return ok && a.Of.Name == b.Of.Name && a.All == b.All && slices.Equal(a.Keys, b.Keys) && c.all(a.Values, b.Values)
	case *Comprehension:
		b, ok := b.(*Comprehension)
		return ok && a.Quantifier == b.Quantifier && a.Variable == b.Variable &&
			c.same(a.List, b.List) && c.same(a.Where, b.Where) && c.same(a.Select, b.Select)
	case *Reduce:
		b, ok := b.(*Reduce)
		return ok && a.Total == b.Total && a.Variable == b.Variable &&
			c.same(a.Initial, b.Initial) && c.same(a.List, b.List) && c.same(a.Step, b.Step)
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

func (c *comparer) all(a, b []Expr) bool { return slices.EqualFunc(a, b, c.same) }

func (c *comparer) literals(a, b value.Value) bool {
	c.steps++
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
		return slices.EqualFunc(a.List(), b.List(), c.literals)
	default:
		return true
	}
}
