package rule

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
)

// dropUnread removes the items that nothing reads, unless they can fail, and the slots of edges and paths that nothing reads.
// It goes through the plan backwards, and so meets every read of a slot before its write.
func dropUnread(r *rewriter) {
	d := &dropper{rewriter: r, read: make([]bool, r.slots.Next())}
	d.mark = plan.Visitor{Read: func(s plan.Slot) { d.read[s] = true }, Expr: func(e *plan.Expr) { d.expr(*e) }}
	for _, slot := range r.plan.Output {
		d.read[slot] = true
	}
	d.chain(&r.plan.Root)
}

type dropper struct {
	*rewriter
	read []bool
	// mark notes the reads of an operator or expression, but not those of its inner plans.
	mark plan.Visitor
}

func (d *dropper) expr(e plan.Expr) {
	d.mark.Children(e)
	if subquery, ok := e.(*plan.Subquery); ok {
		d.chain(&subquery.Plan)
	}
}

func (d *dropper) chain(root *plan.Op) {
	var kept []plan.Op
	for op := *root; op != nil; op = plan.Input(op) {
		if d.keep(op) {
			kept = append(kept, op)
		}
	}
	slices.Reverse(kept)
	*root = link(kept)
}

// keep trims op, and reports whether anything is left of it.
func (d *dropper) keep(op plan.Op) bool {
	switch op := op.(type) {
	case *plan.Project:
		var items []plan.Item
		for _, item := range slices.Backward(op.Items) {
			if d.read[item.Slot] || !d.slots.Safe(item.Expr) {
				items = append(items, item)
				d.expr(item.Expr)
			}
		}
		slices.Reverse(items)
		op.Items = items
		return len(items) > 0
	case *plan.Expand:
		d.drop(&op.Edge)
	case *plan.VarExpand:
		d.drop(&op.Path)
	}
	d.mark.Op(op)
	plan.Visitor{Plan: d.chain}.Op(op)
	return true
}

func (d *dropper) drop(slot *plan.Slot) {
	if !d.read[*slot] {
		*slot = plan.NoSlot
	}
}
