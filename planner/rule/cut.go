package rule

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
)

// cut puts a Gather into each part of a read that starts with a scan or an index seek and runs once.
//
// Below the Gather go the leaf, all that works row by row above it, and the first half of the
// operator that follows. The Gather restores the leaf's order, and every first half keeps it,
// so the rows and their order are those of the plan without the cut.
func cut(r *rewriter) {
	if !plan.PlanWrites(r.plan.Root) {
		r.cutChain(&r.plan.Root)
	}
}

func (r *rewriter) cutChain(root *plan.Op) {
	ops := plan.Chain(*root)
	for _, op := range ops {
		switch op.(type) {
		case *plan.Union, *plan.HashJoin, *plan.Fixpoint:
			plan.Visitor{Plan: r.cutChain}.Op(op)
		}
	}
	leaf := leafSlot(ops)
	if leaf == plan.NoSlot {
		return
	}
	n := 1
	for n < len(ops) && worksRowByRow(ops[n]) {
		n++
	}
	s := &subplan{rewriter: r, ops: slices.Clone(ops[:n])}
	s.finish(ops[n:])
	*root = link(slices.Concat(s.ops, []plan.Op{&plan.Gather{Leaf: leaf}}, ops[n:]))
}

func leafSlot(ops []plan.Op) plan.Slot {
	if scan, ok := opAt[*plan.NodeScan](ops, 0); ok {
		return scan.Node
	}
	if seek, ok := opAt[*plan.IndexSeek](ops, 0); ok {
		return seek.Node
	}
	return plan.NoSlot
}

func worksRowByRow(op plan.Op) bool {
	switch op.(type) {
	case *plan.NodeScan, *plan.NodeByID, *plan.IndexSeek, *plan.Expand, *plan.VarExpand,
		*plan.Filter, *plan.Project, *plan.Unwind, *plan.Apply:
		return runsAnywhere(op)
	}
	return false
}

// runsAnywhere reports whether op neither reads the row before nor reads a procedure, a relation or a file, which depend on the process.
// It must also hold nothing that release 0.1.0 cannot decode.
func runsAnywhere(op plan.Op) bool {
	calls := false
	plan.Walker{Op: func(op plan.Op) {
		switch op.(type) {
		case *plan.ProcedureCall, *plan.RelationScan, *plan.LoadCSV, *plan.ShortestFit:
			calls = true
		}
	}}.InOp(op)
	return !calls && !analysis.OfOp(op).Sequential
}

// subplan is the part of a chain below its Gather.
type subplan struct {
	*rewriter
	ops []plan.Op
	// items are still to be computed at its end.
	items []plan.Item
}

// finish ends the subplan with what it can do for the operators above the Gather, and adjusts those.
func (s *subplan) finish(above []plan.Op) {
	if len(above) == 0 {
		return
	}
	if runsAnywhere(above[0]) {
		switch op := above[0].(type) {
		case *plan.Aggregate:
			s.aggregate(op)
			return
		case *plan.Sort:
			s.sort(op)
		case *plan.Distinct:
			s.push(&plan.Distinct{Keys: slices.Clone(op.Keys), Partial: true})
		}
	}
	if counts := s.rowsWanted(above); counts != nil {
		s.push(&plan.Limit{Counts: counts})
	}
	s.readProperties(above)
}

func (s *subplan) push(op plan.Op) {
	s.project()
	s.ops = append(s.ops, op)
}

func (s *subplan) project() {
	if len(s.items) > 0 {
		s.ops, s.items = append(s.ops, &plan.Project{Items: s.items}), nil
	}
}

// compute has the subplan evaluate *e, and makes *e read the result.
func (s *subplan) compute(e *plan.Expr) plan.Slot {
	if slot := analysis.SlotOf(*e); slot != plan.NoSlot {
		return slot
	}
	item := s.slots.Item("", *e)
	s.items = append(s.items, item)
	*e = analysis.Var(item.Slot)
	return item.Slot
}

func (s *subplan) aggregate(op *plan.Aggregate) {
	if !slices.ContainsFunc(op.Aggregations, needsEveryValue) {
		s.split(op)
		return
	}
	var slots []plan.Slot
	plan.Visitor{Expr: func(e *plan.Expr) { slots = append(slots, s.compute(e)) }}.Op(op)
	s.project()
	// Combinations of two arguments can be far more than their values.
	arguments := slices.Compact(slices.Clone(slots[len(op.Keys):]))
	if len(arguments) == 1 && ignoresDuplicates(op) {
		s.push(&plan.Distinct{Keys: append(slots[:len(op.Keys)], arguments[0]), Partial: true})
	}
}

func needsEveryValue(a plan.Aggregation) bool {
	f, _ := function.LookupAggregate(a.Function)
	return a.Distinct || !f.Mergeable
}

// split moves the work of op to a Partial aggregate, and leaves op to merge the states.
func (s *subplan) split(op *plan.Aggregate) {
	partial := &plan.Aggregate{Phase: plan.Partial}
	op.Phase = plan.Final
	for i, key := range op.Keys {
		item := s.slots.Item("", key.Expr)
		partial.Keys = append(partial.Keys, item)
		op.Keys[i].Expr = analysis.Var(item.Slot)
	}
	for i, a := range op.Aggregations {
		a.Slot = s.slots.New("", analysis.Unknown)
		partial.Aggregations = append(partial.Aggregations, a)
		op.Aggregations[i].Args = []plan.Expr{analysis.Var(a.Slot)}
	}
	s.push(partial)
}

func (s *subplan) sort(op *plan.Sort) {
	partial := &plan.Sort{Top: s.clones(op.Top), Partial: true}
	for i := range op.Keys {
		key := &op.Keys[i]
		// A plain property is left to the partial sort, which reads a later key only when it has to.
		if len(op.Top) == 0 || !s.isPropertyRead(key.Expr) {
			s.compute(&key.Expr)
		}
		partial.Keys = append(partial.Keys, plan.SortKey{Expr: s.slots.Clone(key.Expr), Descending: key.Descending})
	}
	if len(op.Top) > 0 {
		s.push(partial)
	}
}

// readProperties has the subplan read the properties that the next operators want of its entities, since it runs
// where they are. Such a read cannot fail, so it does no harm on a row that the Gather's reader drops.
func (s *subplan) readProperties(above []plan.Op) {
	below := map[plan.Slot]bool{}
	for _, op := range s.ops {
		plan.Walker{Write: func(slot plan.Slot) { below[slot] = true }}.InOp(op)
	}
	type read struct {
		of  plan.Slot
		key string
	}
	reads := map[read]plan.Slot{}
	var v plan.Visitor
	v.Expr = func(e *plan.Expr) {
		property, ok := (*e).(*plan.Property)
		if !ok || !s.isPropertyRead(property) || !below[analysis.SlotOf(property.Of)] {
			v.Children(*e)
			return
		}
		r := read{analysis.SlotOf(property.Of), property.Key}
		if slot, ok := reads[r]; ok {
			*e = analysis.Var(slot)
		} else {
			reads[r] = s.compute(e)
		}
	}
	for _, op := range above {
		if !keepsEntities(op) {
			break
		}
		v.Op(op)
		if _, ok := op.(*plan.Aggregate); ok {
			break
		}
	}
	s.project()
}

// keepsEntities reports whether op is one that rows pass on their way out, with no further search.
func keepsEntities(op plan.Op) bool {
	switch op.(type) {
	case *plan.Sort, *plan.Skip, *plan.Limit, *plan.Distinct, *plan.Project, *plan.Filter, *plan.HashJoin, *plan.Aggregate:
		return true
	}
	return false
}
