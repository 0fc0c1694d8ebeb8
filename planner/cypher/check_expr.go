package cypher

import (
	"errors"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// aggregateRule says what a call of an aggregate function means in some place.
type aggregateRule uint8

const (
	aggregatesRefused aggregateRule = iota
	aggregatesAllowed
	aggregatesNested  // inside another aggregate
	aggregatesByAlias // in ORDER BY, which may only repeat an item
)

// place is what the checker knows about the surroundings of an expression.
type place struct {
	aggregates aggregateRule
	grouping   *grouping
	// branch is set inside a branch of CASE, where a wrong type is an error only if the branch is taken.
	branch bool
}

// require refuses a value that cannot have one of the kinds.
func (c *checker) require(t static, want value.Kinds) {
	if !t.may(want) && !c.place.branch {
		refuse((want | kindNull).Mismatch(t.example()))
	}
}

// condition checks the expression of a WHERE, which may be nil.
func (c *checker) condition(e Expr) {
	t := c.expr(e)
	switch _, literal := e.(*Literal); {
	case t.may(kindBool), c.place.branch:
	case literal:
		refuse(errors.New("Expected boolean predicate."))
	default:
		refuse(kindBool.Mismatch(t.example()))
	}
}

func (c *checker) variable(name string) static {
	t, in := c.find(name)
	if in == nil {
		refuse(undefined(name))
	}
	for g := c.place.grouping; g != nil; g = g.outer {
		switch {
		case !g.hides(in), c.oneOf(&Variable{Name: name}, g.allowed):
		case g.projected && c.place.aggregates == aggregatesByAlias:
			refuse(errors.New("ORDER BY cannot reference variables not projected or grouped in this scope"))
		case g.projected:
			refuse(undefined(name))
		default:
			refusef("Ambiguous aggregation: '%s' is used beside an aggregate function but is not a grouping key. "+
				"Project it as an item of its own, or aggregate in an earlier WITH", name)
		}
	}
	return t
}

// perItem calls check in a new scope, for expressions that are evaluated for each item or match.
func (c *checker) perItem(check func()) {
	outer := c.place
	if outer.aggregates != aggregatesNested {
		c.place.aggregates = aggregatesRefused
	}
	c.nested(check)
	c.place = outer
}

// expr checks an expression and returns its type. A nil e is null.
func (c *checker) expr(e Expr) static {
	g := c.place.grouping
	if _, variable := e.(*Variable); g == nil || variable || !c.oneOf(e, g.allowed) {
		return c.infer(e)
	}
	// The projection has checked e already, where its names may have meant something else.
	return ofKinds(kindAny)
}

func (c *checker) infer(e Expr) static {
	switch e := e.(type) {
	case *Literal:
		return literalType(e.Value)
	case *Parameter:
		return ofKinds(kindAny)
	case *Variable:
		return c.variable(e.Name)
	case *Property:
		c.require(c.expr(e.Of), kindKeyed)
		return ofKinds(kindAny)
	case *HasLabels:
		if of := c.expr(e.Of); !of.may(kindEdge) {
			c.require(of, kindNode)
		}
		return ofKinds(kindBool)
	case *Unary:
		return c.unary(e)
	case *Binary:
		return c.binary(e)
	case *Slice:
		of := c.expr(e.Of)
		c.require(of, kindList)
		c.require(c.expr(e.From), kindInt)
		c.require(c.expr(e.To), kindInt)
		return listOf(of.items)
	case *Call:
		return c.call(e)
	case *Case:
		return c.caseExpr(e)
	case *List:
		return listOf(c.anyOf(e.Items).kinds)
	case *Map:
		c.anyOf(e.Values)
		return ofKinds(kindMap)
	case *MapProjection:
		c.require(c.expr(e.Of), kindKeyed)
		c.anyOf(e.Values)
		return ofKinds(kindMap)
	default:
		return c.inferScoped(e)
	}
}

// inferScoped covers the expressions that have variables of their own.
func (c *checker) inferScoped(e Expr) (t static) {
	switch e := e.(type) {
	case *Comprehension:
		t = c.item(e.List)
		c.perItem(func() {
			c.scope.declare(e.Variable, t)
			c.condition(e.Where)
			if e.Select != nil {
				t = c.expr(e.Select)
			}
		})
		if e.Quantifier != plan.Each {
			return ofKinds(kindBool)
		}
		return listOf(t.kinds)
	case *Reduce:
		if e.Total == e.Variable {
			refusef("Variable `%s` already declared", e.Total)
		}
		initial, item := c.expr(e.Initial), c.item(e.List)
		c.perItem(func() {
			c.scope.declare(e.Total, ofKinds(kindAny))
			c.scope.declare(e.Variable, item)
			t = initial.or(c.expr(e.Step))
		})
	case *PatternExpr:
		return c.patternValue(e.Pattern)
	case *PatternComprehension:
		c.perItem(func() {
			c.match(e.Pattern)
			c.condition(e.Where)
			t = listOf(c.expr(e.Select).kinds)
		})
	case *Subquery:
		return c.subquery(e)
	}
	return t
}

// item checks a list and returns the type of its items.
func (c *checker) item(list Expr) static {
	t := c.expr(list)
	c.require(t, kindList)
	return ofKinds(t.items)
}

// anyOf checks expressions and returns a type that covers them all.
func (c *checker) anyOf(list []Expr) (t static) {
	for _, e := range list {
		t = t.or(c.expr(e))
	}
	return t
}

func literalType(v value.Value) static {
	if v.Kind() != value.KindList {
		return ofKinds(1 << v.Kind())
	}
	var items value.Kinds
	for _, item := range v.List() {
		items |= 1 << item.Kind()
	}
	return listOf(items &^ kindNull)
}

func (c *checker) unary(e *Unary) static {
	of := c.expr(e.Of)
	switch e.Op {
	case plan.Not:
		c.require(of, kindBool)
	case plan.Negate, plan.Plus:
		return ofKinds(kindArithmetic)
	case plan.IsNull, plan.IsNotNull:
	}
	return ofKinds(kindBool)
}

// kindArithmetic holds what arithmetic gives, other than by joining strings, lists or maps.
const kindArithmetic = kindNumber | value.TemporalKinds

func (c *checker) binary(e *Binary) static {
	left, right := c.expr(e.Left), c.expr(e.Right)
	numeric := (left.kinds|right.kinds)&^kindNumber == 0
	switch e.Op {
	case plan.And, plan.Or, plan.Xor:
		c.require(left, kindBool)
		c.require(right, kindBool)
	case plan.In:
		c.require(right, kindList)
	case plan.Modulo, plan.Power:
		c.require(left, kindNumber)
		c.require(right, kindNumber)
		return ofKinds(kindNumber)
	case plan.Add, plan.Subtract, plan.Multiply, plan.Divide:
		if numeric {
			return ofKinds(kindNumber)
		}
		if e.Op == plan.Add {
			return ofKinds(kindArithmetic | kindString | kindList | kindMap)
		}
		return ofKinds(kindArithmetic)
	case plan.Index:
		if left.kinds == kindList {
			return ofKinds(left.items)
		}
		return ofKinds(kindAny)
	default:
	}
	return ofKinds(kindBool)
}

func (c *checker) caseExpr(e *Case) static {
	c.expr(e.Subject)
	outer := c.place
	for _, when := range e.When {
		c.expr(when)
		c.place.branch = true
	}
	t := c.anyOf(e.Then).or(c.expr(e.Else))
	c.place = outer
	return t
}

func (c *checker) call(e *Call) static {
	aggregate, isAggregate := function.LookupAggregate(e.Name)
	scalar, isScalar := function.LookupScalar(e.Name)
	if function.IsEigenQL(e.Name) {
		isAggregate, isScalar = false, false
	}
	switch {
	case !isAggregate && !isScalar && e.Name != "coalesce" && e.Name != "prev":
		refusef("Unknown function '%s'", e.Written)
	case e.Star && e.Name != "count":
		refuse(errors.New("COUNT is the only function which can accept * as an argument"))
	case e.Star && e.Distinct:
		refuse(errors.New("Cannot specify both DISTINCT and * in COUNT(DISTINCT *)"))
	case isAggregate:
		return c.aggregate(e, aggregate)
	case isScalar:
		c.arguments(e, scalar)
		return ofKinds(scalar.Returns)
	case len(e.Args) == 0:
		refusef("Received 0 arguments to function '%s', expected at least 1", e.Name)
	case len(e.Args) > 1 && e.Name == "prev":
		refusef("Received %d arguments to function 'prev', expected at most 1", len(e.Args))
	}
	return c.anyOf(e.Args)
}

// signature is what scalar and aggregate functions say about their arguments.
type signature interface {
	CheckArity(n int) error
	Arg(i int) value.Kinds
}

func (c *checker) arguments(e *Call, s signature) {
	if err := s.CheckArity(len(e.Args)); err != nil {
		refuse(err)
	}
	for i, arg := range e.Args {
		if t := c.expr(arg); !t.may(s.Arg(i)) && !c.place.branch {
			refuse(s.Arg(i).Mismatch(t.example()))
		}
	}
}

func (c *checker) aggregate(e *Call, aggregate *function.Aggregate) static {
	outer := c.place
	switch outer.aggregates {
	case aggregatesRefused:
		refusef("Invalid use of aggregating function '%s'", e.Written)
	case aggregatesNested:
		refuse(errors.New("Can't use aggregate functions inside of aggregate functions."))
	case aggregatesByAlias:
		refuse(errors.New("failed to map aggregation expression within ORDER BY clause, please use alias"))
	case aggregatesAllowed:
	}
	if !e.Star {
		c.place.aggregates, c.place.grouping = aggregatesNested, outer.grouping.outer
		c.arguments(e, aggregate)
		c.place = outer
	}
	return ofKinds(aggregate.Returns)
}
