package cypher

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Expr is a pointer to one of the expression types in this file. Parentheses leave no trace.
type Expr interface{ expr() }

type isExpr struct{}

func (isExpr) expr() {}

// Literal is null, a boolean, a number with its sign, a string, or a list of only these and such lists.
type Literal struct {
	isExpr
	Value value.Value
}

// Parameter is $Name.
type Parameter struct {
	isExpr
	Name string
}

// Variable reads a variable.
type Variable struct {
	isExpr
	Name string
}

// Property is Of.Key.
type Property struct {
	isExpr
	Of  Expr
	Key string
}

// HasLabels is Of:A:B or, with Any, Of:A|B.
type HasLabels struct {
	isExpr
	Of     Expr
	Labels []string
	Any    bool
}

// Unary applies an operator to one operand.
type Unary struct {
	isExpr
	Op plan.UnaryOp
	Of Expr
}

// Binary applies an operator to two operands.
//
// A long run of AND, OR or XOR is a balanced tree with its operands in order.
// a < b < c is a < b AND b < c, where both b are the same pointer.
type Binary struct {
	isExpr
	Op          plan.BinaryOp
	Left, Right Expr
}

// Slice is Of[From..To]. An open end is nil.
type Slice struct {
	isExpr
	Of, From, To Expr
}

// Call calls a scalar or aggregate function, coalesce or prev.
type Call struct {
	isExpr
	// Name is in lower case, with its dots.
	Name string
	// Written is the name as the query spells it.
	Written  string
	Distinct bool
	// Star is count(*), which has no Args.
	Star bool
	Args []Expr
}

// Case is CASE. Subject and Else may be nil. When and Then are equally long.
type Case struct {
	isExpr
	Subject    Expr
	When, Then []Expr
	Else       Expr
}

// List is a list with at least one item that is not a Literal.
type List struct {
	isExpr
	Items []Expr
}

// Map is a map. Keys are distinct: a key written twice has its first place and its last value.
type Map struct {
	isExpr
	Keys   []string
	Values []Expr
}

// MapProjection is Of {.*, .a, b, c: 1}. Keys are distinct, as in Map.
// The value of .a is a Property of Of, and that of b is a Variable.
type MapProjection struct {
	isExpr
	Of     *Variable
	All    bool
	Keys   []string
	Values []Expr
}

// Comprehension is [Variable IN List WHERE Where | Select], where both of the
// last may be nil, or a test such as all(Variable IN List WHERE Where).
type Comprehension struct {
	isExpr
	Quantifier    plan.Quantifier
	Variable      string
	List          Expr
	Where, Select Expr
}

// Reduce is reduce(Total = Initial, Variable IN List | Step).
type Reduce struct {
	isExpr
	Total, Variable     string
	Initial, List, Step Expr
}

// PatternExpr is a pattern in an expression. It has an edge and no path variable. Its new variables end with it.
//
// Where a boolean is wanted (WHERE, the operands of NOT, AND, OR and XOR, a WHEN without
// a subject) the parser gives an Exists Subquery in its place. So this is always a value:
// the list of the matching paths or, if Pattern.Shortest is OneShortest, one path or null.
// The ends of a shortest path are bound variables.
type PatternExpr struct {
	isExpr
	Pattern *Pattern
	// Text is the source text.
	Text string
}

// PatternComprehension is [Pattern WHERE Where | Select]. Where may be nil. Its new variables end with it.
type PatternComprehension struct {
	isExpr
	Pattern       *Pattern
	Where, Select Expr
	// Text is the source text.
	Text string
}

// Subquery is EXISTS { }, COUNT { }, COLLECT { }, exists(pattern) or a pattern as a predicate.
//
// Body only reads, and sees the outer variables throughout, past any WITH.
// Bare patterns are given as a Match. A part need not end in RETURN, except
// in Collect, where it returns exactly one item and no star.
type Subquery struct {
	isExpr
	Kind plan.SubqueryKind
	Body *Query
	// Bare is set for a pattern outside braces, which may bind no new variable.
	Bare bool
	// Text is the source text.
	Text string
}
