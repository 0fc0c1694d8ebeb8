package rule

import (
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// Bounds on the search for a place to drop duplicates, which keep it linear.
const (
	maxFrontierSlots = 8
	maxFrontierOps   = 32
)

// skipDuplicates saves work below an operator that ignores how often a row arrives: a Distinct,
// an Aggregate of only DISTINCT, min and max, or an existence test. There a variable-length
// relationship may give each end once, and a hop need not start twice from the same node.
func skipDuplicates(r *rewriter) {
	r.eachChain(func(ops []plan.Op, within *plan.Subquery) []plan.Op {
		// live holds the slots that tell rows apart from here on. It is nil where every row counts.
		var live map[plan.Slot]bool
		// An existence test stops at its first row, so it gains nothing from remembering a frontier.
		exists := within != nil && within.Kind == plan.Exists
		if exists {
			live = map[plan.Slot]bool{}
		}
		var backwards []plan.Op
		for i, op := range slices.Backward(ops) {
			backwards = append(backwards, op)
			if ignoresDuplicates(op) {
				live, exists = map[plan.Slot]bool{}, false
			} else if live == nil || !passesDuplicates(op) {
				live = nil
				continue
			}
			traits := analysis.OfOp(op)
			if traits.Volatile {
				live = nil
				continue
			}
			var unlike []plan.Slot
			if expand, ok := op.(*plan.Expand); ok {
				unlike = slices.DeleteFunc(slices.Clone(expand.Unlike), func(s plan.Slot) bool { return live[s] })
			}
			if _, ok := op.(*plan.Gather); !ok { // The first of equal rows is kept, and it has the right leaf.
				plan.Walker{Write: func(s plan.Slot) { delete(live, s) }}.InOp(op)
				for _, slot := range traits.Free {
					live[slot] = true
				}
			}
			if expand, ok := op.(*plan.VarExpand); ok && endsSuffice(expand) {
				expand.Paths = plan.ReachOnly
			}
			if !exists && len(live) <= maxFrontierSlots {
				backwards = append(backwards, r.frontier(ops[:i+1], live, unlike)...)
			}
		}
		slices.Reverse(backwards)
		return backwards
	})
}

func ignoresDuplicates(op plan.Op) bool {
	if aggregate, ok := op.(*plan.Aggregate); ok {
		return !slices.ContainsFunc(aggregate.Aggregations, func(a plan.Aggregation) bool {
			return !a.Distinct && a.Function != "min" && a.Function != "max"
		})
	}
	_, ok := op.(*plan.Distinct)
	return ok
}

// passesDuplicates reports whether a second copy of a row only makes op give second copies.
func passesDuplicates(op plan.Op) bool {
	switch op.(type) {
	case *plan.NodeScan, *plan.NodeByID, *plan.IndexSeek, *plan.Expand, *plan.VarExpand,
		*plan.Filter, *plan.Project, *plan.Unwind, *plan.HashJoin, *plan.Gather:
		return true
	case *plan.Apply:
		return !plan.Writes(op)
	}
	return false
}

// endsSuffice reports whether a breadth-first search can find the ends of e's paths: a shortest path to a node
// repeats no edge, and is long enough. No later hop has to avoid e's edges, or it would read the path.
func endsSuffice(e *plan.VarExpand) bool {
	return e.Paths == plan.EveryPath && e.Path == plan.NoSlot && e.Min <= 1
}

// frontier returns, last first, operators that drop duplicate rows before the last of ops, if that is a hop
// and rows can meet there. unlike holds the live slots that only that hop reads, to avoid their edges.
func (r *rewriter) frontier(ops []plan.Op, live map[plan.Slot]bool, unlike []plan.Slot) []plan.Op {
	hop := stepOf(ops[len(ops)-1])
	below := ops[max(len(ops)-1-maxFrontierOps, 0) : len(ops)-1]
	if hop == nil || hop.Into || !rowsMeet(below, live) {
		return nil
	}
	distinct, project := &plan.Distinct{}, &plan.Project{}
	for _, slot := range slices.Sorted(maps.Keys(live)) {
		if r.slots.Gives(analysis.Var(slot), analysis.Node) {
			distinct.Keys = append(distinct.Keys, slot)
			continue
		}
		// An earlier edge matters only on a row where this hop could take it: where it starts at the same node.
		start := startOf(below, slot, hop.Direction)
		if !slices.Contains(unlike, slot) || start == plan.NoSlot || start == hop.From {
			return nil
		}
		item := r.slots.Item("", &plan.Case{
			When: []plan.Expr{analysis.Equal(analysis.Var(start), analysis.Var(hop.From))},
			Then: []plan.Expr{analysis.Var(slot)},
		})
		project.Items = append(project.Items, item)
		distinct.Keys = append(distinct.Keys, item.Slot)
	}
	if len(project.Items) == 0 {
		return []plan.Op{distinct}
	}
	return []plan.Op{distinct, project}
}

func stepOf(op plan.Op) *plan.Step {
	switch op := op.(type) {
	case *plan.Expand:
		return &op.Step
	case *plan.VarExpand:
		return &op.Step
	}
	return nil
}

// rowsMeet reports whether the last hop in ops leaves one of many nodes, which is then forgotten.
func rowsMeet(ops []plan.Op, live map[plan.Slot]bool) bool {
	var last *plan.Step
	for _, op := range slices.Backward(ops) {
		step := stepOf(op)
		switch {
		case !passesDuplicates(op):
			return false
		case last == nil && step != nil && live[step.From]:
			return false
		case last == nil:
			last = step
		case step != nil && step.To == last.From:
			return true
		default:
			if scan, ok := op.(*plan.NodeScan); ok && scan.Node == last.From {
				return true
			}
		}
	}
	return false
}

// startOf returns the end from which a hop in the given direction would take the edge in slot, or NoSlot if that is not known.
func startOf(ops []plan.Op, edge plan.Slot, direction plan.Direction) plan.Slot {
	for _, op := range ops {
		if e, ok := op.(*plan.Expand); ok && e.Edge == edge && e.Direction != plan.Both && direction != plan.Both {
			if e.Direction == direction {
				return e.From
			}
			return e.To
		}
	}
	return plan.NoSlot
}
