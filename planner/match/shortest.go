package match

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// A shortest path is the shortest of those that meet the pattern's conditions.
//
// A test of every node or edge steers a breadth-first search, and a bound on the length can wait until that has found
// its path. Any other condition on the path needs a ShortestFit. The pattern then keeps only a search for the pairs
// of ends that are connected, and the ShortestFit follows the whole pattern, so its conditions may read all of that.

// ShortestWork returns the work that a pattern's shortest paths add to its planning: each reads all the conditions.
func (p *Pattern) ShortestWork() int {
	work := 0
	for _, e := range p.Edges {
		if e.Paths != plan.EveryPath {
			work++
		}
	}
	size := 0
	if work > 0 {
		plan.Walker{Expr: func(plan.Expr) { size++ }}.InExpr(&plan.List{Items: p.Where})
	}
	return work * size
}

// fit is a ShortestFit for an edge, with what its conditions let the pattern test ahead of it.
type fit struct {
	edge  Edge
	op    *plan.ShortestFit
	ahead []plan.Expr
}

// planShortest is Plan for a pattern with a shortest path.
func (p *Planner) planShortest(input plan.Op, oneRow bool, pattern *Pattern) plan.Op {
	rest := &Pattern{Nodes: pattern.Nodes, Edges: slices.Clone(pattern.Edges)}
	for _, where := range pattern.Where {
		rest.Where = append(rest.Where, analysis.Split(plan.And, where)...)
	}
	// Last first, so that a condition on two paths is left to the later one.
	var fits []fit
	var steering []plan.Expr
	for i, edge := range slices.Backward(pattern.Edges) {
		if edge.Paths == plan.EveryPath {
			continue
		}
		s := shortestEdge{Planner: p, Edge: edge, pattern: pattern}
		if slices.ContainsFunc(rest.Where, s.needsFit) {
			fits = append(fits, s.takeFit(rest))
			rest.Edges[i].Slot = p.Slots.New("", analysis.Path)
			rest.Edges[i].Paths = plan.OneShortest
			rest.Edges[i].Group = -1 - i // It may share edges with any other.
		}
		steering = append(steering, s.steering(pattern, rest.Edges[i].Slot)...)
	}
	rest.Where = append(rest.Where, steering...)
	g := p.read(rest)
	root := g.emit(input, oneRow, g.order(oneRow))
	bound := rest.Edges
	for _, f := range slices.Backward(fits) {
		for _, other := range bound {
			if g.rivals(&element{Edge: f.edge}, &element{Edge: other}) {
				f.op.Unlike = append(f.op.Unlike, other.Slot)
			}
		}
		bound = append(bound, f.edge)
		for _, test := range f.ahead {
			root = &plan.Filter{Stage: plan.Stage{Input: root}, Where: test, Lenient: true}
		}
		f.op.Input = root
		root = f.op
	}
	return root
}

// shortestEdge reads the conditions on one shortest path of a pattern.
type shortestEdge struct {
	*Planner
	Edge
	pattern *Pattern
}

func (s shortestEdge) isReadBy(e plan.Expr) bool {
	return slices.Contains(analysis.OfExpr(e).Free, s.Slot)
}

// isPath reports whether e is the path, by the name of the pattern or that of its relationship.
func (s shortestEdge) isPath(e plan.Expr) bool {
	if path, ok := e.(*plan.Path); ok {
		return len(path.Steps) == 1 && path.Steps[0] == s.Slot
	}
	return analysis.SlotOf(e) == s.Slot
}

// needsFit reports whether a longer path may meet a condition that the path of a steered search fails.
func (s shortestEdge) needsFit(condition plan.Expr) bool {
	if !s.isReadBy(condition) || s.isUpperBound(condition) {
		return false
	}
	each, ok := s.asEach(condition)
	return !ok || s.readsPattern(each)
}

func (s shortestEdge) readsPattern(each eachTest) bool {
	return slices.ContainsFunc(analysis.OfExpr(each.onHop(plan.NoSlot)).Free, func(slot plan.Slot) bool {
		return slices.Contains(s.pattern.Nodes, slot) || slices.ContainsFunc(s.pattern.Edges, func(e Edge) bool { return e.Slot == slot })
	})
}

func (s shortestEdge) readsAnyShortest(condition plan.Expr) bool {
	free := analysis.OfExpr(condition).Free
	return slices.ContainsFunc(s.pattern.Edges, func(e Edge) bool { return e.Paths != plan.EveryPath && slices.Contains(free, e.Slot) })
}

// steering returns tests, in the form that addHopTest takes, for the search that gives its path in slot.
func (s shortestEdge) steering(pattern *Pattern, slot plan.Slot) []plan.Expr {
	var tests []plan.Expr
	for _, where := range pattern.Where {
		for _, condition := range analysis.Split(plan.And, where) {
			each, ok := s.asEach(condition)
			if !ok || s.readsPattern(each) || each.isHopTest && slot == s.Slot {
				continue
			}
			hop := s.Slots.New("", analysis.Edge)
			tests = append(tests, &plan.Comprehension{Quantifier: plan.All, Item: hop, List: analysis.Var(slot), Where: each.onHop(hop)})
		}
	}
	return tests
}

// takeFit moves the conditions on the path from rest to a ShortestFit. One that can fail goes with them if it is written after one of them.
func (s shortestEdge) takeFit(rest *Pattern) fit {
	op := &plan.ShortestFit{
		Step: plan.Step{From: s.From, To: s.To, Direction: s.Direction, Types: s.Types, Into: true},
		Min:  s.Min, Max: s.Max, All: s.Paths == plan.AllShortest,
		Path: s.Slot, Edge: s.Slots.New("", analysis.Edge), Length: s.Slots.New("", analysis.Int),
	}
	f := fit{edge: s.Edge, op: op}
	var kept, hopTests []plan.Expr
	for _, condition := range rest.Where {
		switch {
		case s.isReadBy(condition):
			if each, ok := s.asEach(condition); ok {
				hopTests = append(hopTests, each.onHop(op.Edge))
			}
			s.addLengthTests(op, condition)
		case len(op.Fits) == 0 || s.Slots.SafeTest(condition) || !mayCopy(condition) || s.readsAnyShortest(condition):
			kept = append(kept, condition)
			continue
		default:
			f.ahead = append(f.ahead, s.Slots.Clone(condition))
		}
		op.Fits = append(op.Fits, condition)
	}
	op.Where = analysis.And(hopTests)
	rest.Where = kept
	return f
}

// mayCopy reports whether a plan may hold e twice. A shortest path within e copies its own conditions, so each level would double the plan.
func mayCopy(e plan.Expr) bool {
	nests := false
	plan.Walker{Op: func(op plan.Op) {
		if expand, ok := op.(*plan.VarExpand); ok && expand.Paths != plan.EveryPath {
			nests = true
		}
	}}.InExpr(e)
	return !nests && !analysis.OfExpr(e).Volatile
}
