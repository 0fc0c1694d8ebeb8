// Package match plans the search for a graph pattern: where to start, which indexes to use,
// in which order to follow edges, and where to test each condition. It knows no query language.
//
// Planning has three stages. The pattern is read into a graph of nodes, edges and conditions (graph.go),
// a greedy search turns that into a list of moves (order.go), and the moves become operators (emit.go).
package match

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// Pattern is a set of nodes and edges to find, with conditions on them.
type Pattern struct {
	// Nodes are the slots that the pattern binds to nodes. Any other end of an edge is bound already.
	Nodes []plan.Slot
	Edges []Edge
	// Where must all be true. Labels and properties are given here too.
	Where []plan.Expr
}

// Edge is a relationship of a pattern.
type Edge struct {
	// Slot gets the edge or, with VarLength, the path from From to To.
	Slot      plan.Slot
	From, To  plan.Slot
	Direction plan.Direction
	Types     []string
	// Group says which edges must differ: no edge of the graph is used twice within a group.
	Group int

	// VarLength follows from Min to Max edges. The fields below it are as in plan.VarExpand.
	VarLength bool
	Min, Max  int
	Paths     plan.Paths
}

// Planner plans the patterns of one query.
type Planner struct {
	Schema *schema.Schema
	Slots  *analysis.Slots
	// AsWritten follows patterns in the order given, uses no index, and tests conditions last.
	AsWritten bool
}

// Plan returns operators that give, for each row of input, every match of the pattern.
// oneRow says that input gives at most one row. The time is at most quadratic in the size of the pattern.
func (p *Planner) Plan(input plan.Op, oneRow bool, pattern *Pattern) plan.Op {
	if slices.ContainsFunc(pattern.Edges, func(e Edge) bool { return e.Paths != plan.EveryPath }) {
		return p.planShortest(input, oneRow, pattern)
	}
	g := p.read(pattern)
	return g.emit(input, oneRow, g.order(oneRow))
}
