// Package cypher reads Cypher text. SplitParams takes the parameters off the
// front of a query, Parse builds its syntax tree, and Check finds every error
// that can be seen without a graph.
//
// A tree is immutable once parsed, and Parse bounds its size and height, so
// later passes may recurse over it freely. It names operators by the constants of package plan.
package cypher

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Query is one or more lists of clauses joined by UNION.
type Query struct {
	// Parts has one element unless there is a UNION. No part is empty.
	Parts [][]Clause
	// All tells UNION ALL from UNION. A query cannot mix them.
	All bool
	// LoadsCSV is set on a whole statement that has a LoadCSV anywhere.
	LoadsCSV bool
	// Prefix is set on a whole statement.
	Prefix Prefix
}

// Prefix is the word before a statement that asks for its plan instead of its rows.
type Prefix uint8

// The prefixes. Of several, the greatest counts, so that a statement with EXPLAIN never runs.
const (
	NoPrefix Prefix = iota
	Profile
	Explain
)

// Clause is a pointer to one of the clause types in this file.
type Clause interface{ clause() }

type isClause struct{}

func (isClause) clause() {}

// Match is [OPTIONAL] MATCH. Where may be nil.
type Match struct {
	isClause
	Optional bool
	Patterns []*Pattern
	Where    Expr
}

// Unwind is UNWIND List AS Variable.
type Unwind struct {
	isClause
	List     Expr
	Variable string
}

// LoadCSV is LOAD CSV [WITH HEADERS] FROM URI AS Variable [FIELDTERMINATOR Separator].
type LoadCSV struct {
	isClause
	Headers  bool
	URI      Expr
	Variable string
	// Separator is 0 if none is given.
	Separator byte
}

// RowKind returns the kind of the clause's variable.
func (c *LoadCSV) RowKind() value.Kinds {
	if c.Headers {
		return kindMap
	}
	return kindList
}

// Projection is the body of WITH and RETURN. Skip and Limit may be nil, and use no variable of the query.
//
// OrderBy sees the items by name and, behind them, the variables from before the projection.
// If the items aggregate, it uses earlier variables only inside a subexpression
// that repeats an item or, for a map or an entity, a property of one.
type Projection struct {
	Distinct bool
	// Star stands for every variable in scope that no item is named after. These come first, sorted by name.
	Star        bool
	Items       []Item
	OrderBy     []SortKey
	Skip, Limit Expr
}

// Item is one column of a projection.
type Item struct {
	Expr Expr
	// Name is the alias, else the name of a lone variable, else the source text.
	Name    string
	Aliased bool
}

// SortKey is one key of ORDER BY.
type SortKey struct {
	Expr       Expr
	Descending bool
}

// With is WITH. Where may be nil. It sees what OrderBy sees, and applies after Skip and Limit.
type With struct {
	isClause
	Projection
	Where Expr
}

// Return is RETURN. It is the last clause of its part.
type Return struct {
	isClause
	Projection
}

// Create is CREATE.
type Create struct {
	isClause
	Patterns []*Pattern
}

// Merge is MERGE, with the items of all its ON MATCH SET and ON CREATE SET in order.
type Merge struct {
	isClause
	Pattern           *Pattern
	OnMatch, OnCreate []Change
}

// Change is one item of SET or REMOVE. Value is nil for labels. REMOVE n.k is SetProperty with a null Literal.
type Change struct {
	Kind plan.ChangeKind
	// Target gives the entity. It is a *Variable, except in SetProperty where it may be any expression.
	Target Expr
	Names  []string
	Value  Expr
}

// Update is SET or REMOVE.
type Update struct {
	isClause
	Changes []Change
}

// Delete is DELETE or DETACH DELETE, which mean the same.
type Delete struct {
	isClause
	Targets []Expr
}

// Foreach is FOREACH (Variable IN List | Body). Body holds only updating clauses, and its variables end with it.
type Foreach struct {
	isClause
	Variable string
	List     Expr
	Body     []Clause
}

// CallProcedure is CALL Name(Args) YIELD ... WHERE .... Where may be nil.
// As the last clause of a query it returns what it yields.
type CallProcedure struct {
	isClause
	// Name is as written, with its dots.
	Name string
	Args []Expr
	// Yield is nil without YIELD and for YIELD *: every column is then bound under its own name.
	Yield []YieldItem
	Where Expr
}

// YieldItem binds a procedure's column to a variable.
type YieldItem struct {
	Column, Variable string
}

// CallSubquery is CALL { Body } or, when Scoped, CALL (Imports) { Body }.
//
// Without Scoped, a part of Body that starts with WITH sees the outer variables
// in that clause only, and any other part sees none. With Scoped, the imports
// stay visible in the whole of Body, past any WITH.
// Either every part ends in RETURN, whose columns are new variables, or none does.
type CallSubquery struct {
	isClause
	Scoped bool
	// ImportAll is CALL (*).
	ImportAll bool
	Imports   []string
	Body      *Query
}

// IndexCommand creates or drops indexes. It is the only clause of its query.
type IndexCommand struct {
	isClause
	Drop   bool
	Role   schema.Role
	Entity schema.Entity
	// OldForm is ON :Owner(keys), which cannot name the kind of entity. Entity is then schema.Node.
	OldForm bool
	// Owner is the label or the relationship type.
	Owner string
	Keys  []string
	// Lenient is IF NOT EXISTS, or IF EXISTS.
	Lenient bool
	// Options gives a map, and may be nil.
	Options Expr
}

// Shortest says whether a pattern asks for shortest paths.
type Shortest uint8

// The ways to search for a pattern.
const (
	EveryPath Shortest = iota
	OneShortest
	AllShortest
)

// Pattern is a chain of nodes. Edges[i] joins Nodes[i] and Nodes[i+1].
type Pattern struct {
	// Variable names the path. Here and below, "" means no name.
	Variable string
	// Shortest, unless EveryPath, implies exactly one edge, whose MinHops is 0 or 1.
	Shortest Shortest
	Nodes    []*NodePattern
	Edges    []*EdgePattern
}

// NodePattern is (Variable:Labels Properties).
type NodePattern struct {
	Variable string
	// Labels are distinct. The node has all of them or, with AnyLabel (:A|B), at least one.
	Labels   []string
	AnyLabel bool
	// Properties is nil, a *Map or, in CREATE only, a *Parameter.
	Properties Expr
}

// Direction is the way an edge pattern points.
type Direction uint8

// The directions, read from left to right. <--> is Either.
const (
	Right Direction = iota
	Left
	Either
)

// Unbounded is the MaxHops of a range with no upper end.
const Unbounded = -1

// EdgePattern is -[Variable:Types*MinHops..MaxHops Properties]-.
type EdgePattern struct {
	Variable string
	// Types are distinct alternatives. None means any type.
	Types     []string
	Direction Direction
	// VarLength is set if there is a star. Without it MinHops and MaxHops are 1.
	VarLength bool
	// MinHops and MaxHops fit in 31 bits. A MinHops above a bounded MaxHops matches nothing.
	MinHops, MaxHops int
	// Properties is nil, a *Map or, in CREATE only, a *Parameter.
	Properties Expr
}
