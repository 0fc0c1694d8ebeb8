package plan

import "github.com/shoal-graph/shoal/protocol/value"

// Expr is an expression over the slots of a row. It is a pointer to one of the types that embed isExpr.
type Expr interface{ expr() }

type isExpr struct{}

func (isExpr) expr() {}

// Const is a value.
type Const struct {
	isExpr
	Value value.Value
}

// Param is a parameter. A missing one is an error only when it is evaluated.
type Param struct {
	isExpr
	Name string
}

// Var reads a slot.
type Var struct {
	isExpr
	Slot Slot
}

// Property is Of.Key, on an entity, a map, a point or a temporal value.
type Property struct {
	isExpr
	Of  Expr
	Key string
}

// HasLabels tests that a node has all the labels, or with Any one of them. On an edge it tests the type.
type HasLabels struct {
	isExpr
	Of     Expr
	Labels []string
	Any    bool
}

// UnaryOp is the operator of a Unary.
type UnaryOp uint8

// The unary operators.
const (
	Not UnaryOp = iota
	Negate
	Plus
	IsNull
	IsNotNull
)

// Unary applies an operator to one operand.
type Unary struct {
	isExpr
	Op UnaryOp
	Of Expr
}

// BinaryOp is the operator of a Binary.
type BinaryOp uint8

// The binary operators. And and Or skip the right side on rows that the left decides.
const (
	And BinaryOp = iota
	Or
	Xor
	Equal
	NotEqual
	Less
	LessEqual
	Greater
	GreaterEqual
	Add
	Subtract
	Multiply
	Divide
	Modulo
	Power
	In
	StartsWith
	EndsWith
	Contains
	Matches // =~
	Index   // Left[Right], on a list, a map or an entity
)

// Binary applies an operator to two operands.
type Binary struct {
	isExpr
	Op          BinaryOp
	Left, Right Expr
}

// Slice is Of[From..To]. An open end is nil.
type Slice struct {
	isExpr
	Of, From, To Expr
}

// Call calls a scalar function.
type Call struct {
	isExpr
	Function string
	Args     []Expr
}

// Coalesce is the first of Args that is not null. Later ones are not evaluated.
type Coalesce struct {
	isExpr
	Args []Expr
}

// Previous is the value that Of had on the row before, and null on the first row.
type Previous struct {
	isExpr
	Of Expr
}

// Case picks the first branch whose When is true or, with a Subject, equal to it. Subject and Else may be nil.
type Case struct {
	isExpr
	Subject    Expr
	When, Then []Expr
	Else       Expr
}

// List makes a list.
type List struct {
	isExpr
	Items []Expr
}

// Map makes a map. Keys are distinct.
type Map struct {
	isExpr
	Keys   []string
	Values []Expr
}

// MapProjection is Of {...}: null if Of is, else the given entries and, with All, the other properties of Of.
type MapProjection struct {
	isExpr
	Of     Expr
	All    bool
	Keys   []string
	Values []Expr
}

// Quantifier says what a Comprehension gives.
type Quantifier uint8

// The list itself, and the four tests on it.
const (
	Each Quantifier = iota
	All
	Any
	None
	Single
)

// Comprehension puts each element of List in Item, and tests Where on it.
// With Each it gives the list of Select. Where and Select may be nil.
type Comprehension struct {
	isExpr
	Quantifier    Quantifier
	Item          Slot
	List          Expr
	Where, Select Expr
}

// Reduce folds List: Total starts as Initial, and becomes Step for each Item.
type Reduce struct {
	isExpr
	Total, Item         Slot
	Initial, List, Step Expr
}

// Path joins a start node and steps into a path, or gives null if any is null.
// A step holds an edge or the path of a variable-length relationship, and goes on from the last node.
type Path struct {
	isExpr
	Start Slot
	Steps []Slot
}

// SubqueryKind says what a Subquery makes of its rows.
type SubqueryKind uint8

// The kinds of subquery.
const (
	Exists  SubqueryKind = iota // whether there is a row
	Count                       // how many
	Collect                     // the list of Select, nulls included
	First                       // Select of the first row, or null
)

// Subquery runs Plan, which only reads, with the current row as its Argument.
type Subquery struct {
	isExpr
	Kind   SubqueryKind
	Plan   Op
	Select Expr
}
