package match

import (
	"math"

	"github.com/shoal-graph/shoal/planner/plan"
)

// The descriptor has counts but no histograms, so the share of rows that pass a condition is a guess by its form.
const (
	equalShare  = 0.02
	listShare   = 0.05
	rangeShare  = 0.3
	otherShare  = 0.5
	listItems   = 10  // in a list that only the run will see
	inputRows   = 100 // that reach a pattern, unless there is just one
	seekCost    = 3   // of a row from an index, in rows of a scan
	joinCost    = 2   // of a row that a join holds, likewise
	assumedHops = 4   // of a longer or unbounded range
)

// Estimates stay within these bounds, so that no product of them overflows or vanishes.
const (
	fewestRows = 1e-3
	mostRows   = 1e30
)

func bounded(rows float64) float64 { return min(max(rows, fewestRows), mostRows) }

func shareOf(e plan.Expr) float64 {
	b, ok := e.(*plan.Binary)
	if !ok {
		return otherShare
	}
	switch b.Op {
	case plan.Equal:
		if isBoolean(b.Left) || isBoolean(b.Right) {
			return otherShare
		}
		return equalShare
	case plan.In, plan.StartsWith:
		return listShare
	case plan.Less, plan.LessEqual, plan.Greater, plan.GreaterEqual:
		return rangeShare
	case plan.Or:
		return min(shareOf(b.Left)+shareOf(b.Right), otherShare)
	default:
		return otherShare
	}
}

// Counts are one more than the descriptor says, so that none is zero.

func (g *graph) countNodes() float64 { return float64(g.Schema.Coarse.Nodes + 1) }

func (g *graph) countLabel(name string) float64 {
	if id, ok := g.Schema.Labels.ID(name); ok {
		return float64(g.Schema.Coarse.Label(id) + 1)
	}
	return 1
}

func (g *graph) countEdges(types []string) float64 {
	if len(types) == 0 {
		return float64(g.Schema.Coarse.Edges + 1)
	}
	count := int64(1)
	for _, name := range types {
		if id, ok := g.Schema.Types.ID(name); ok {
			count += g.Schema.Coarse.Type(id)
		}
	}
	return float64(count)
}

// labelShare is the share of an edge's ends that have the labels of n. Types and labels tend to
// go together, so it lies half way, in ratio, between the labels' share of all nodes and 1.
func (g *graph) labelShare(n *element) float64 {
	if n == nil {
		return 1
	}
	return min(math.Sqrt(n.population/g.countNodes()), 1)
}

// fanOut is the number of ways to follow e from one node at its end from.
func (g *graph) fanOut(e, from *element) float64 {
	degree := e.population / g.countNodes() / g.labelShare(from)
	if e.Direction == plan.Both {
		degree *= 2
	}
	if !e.VarLength {
		return degree
	}
	hops := e.Max
	if hops < 0 || hops > assumedHops {
		hops = assumedHops
	}
	paths := 1.0
	for range hops {
		paths = 1 + paths*degree
	}
	return paths
}
