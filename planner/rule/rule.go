// Package rule rewrites plans into faster ones that give the same rows. It knows no query language.
//
// A rule may spare a query an error, by not evaluating what nothing needs, and never adds one.
// Each rule is a file, and a line in Apply.
package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// Apply rewrites p in place. It takes new slots from slots, and leaves p.Slots to the caller.
func Apply(p *plan.Plan, slots *analysis.Slots) {
	r := &rewriter{plan: p, slots: slots}
	for _, rule := range []func(*rewriter){
		foldConstants,
		measureHops,
		countMatches,
		countRows,
		dropUnread,
		countFromDescriptor,
		readTieBreakersLate,
		projectLate,
		keepTopRows,
		runSubqueriesOnce,
		cut,
		skipDuplicates,
	} {
		rule(r)
	}
}

type rewriter struct {
	plan  *plan.Plan
	slots *analysis.Slots
}

// link makes each operator the input of the next, and returns the last.
func link(ops []plan.Op) plan.Op {
	var root plan.Op
	for _, op := range ops {
		plan.SetInput(op, root)
		root = op
	}
	return root
}

// eachChain replaces every chain of operators, inner ones first, by what rewrite makes of it.
// within is the Subquery whose plan the chain is, or nil.
func (r *rewriter) eachChain(rewrite func(ops []plan.Op, within *plan.Subquery) []plan.Op) {
	var v plan.Visitor
	chain := func(root *plan.Op, within *plan.Subquery) {
		ops := plan.Chain(*root)
		for _, op := range ops {
			v.Op(op)
		}
		*root = link(rewrite(ops, within))
	}
	v.Plan = func(root *plan.Op) { chain(root, nil) }
	v.Expr = func(e *plan.Expr) {
		subquery, ok := (*e).(*plan.Subquery)
		if !ok {
			v.Children(*e)
			return
		}
		chain(&subquery.Plan, subquery)
		plan.Visitor{Expr: v.Expr}.Children(subquery)
	}
	v.Plan(&r.plan.Root)
}

// eachExpr replaces every expression, operands first, by what rewrite makes of it.
func (r *rewriter) eachExpr(rewrite func(plan.Expr) plan.Expr) {
	var v plan.Visitor
	v.Plan = func(root *plan.Op) {
		for _, op := range plan.Chain(*root) {
			v.Op(op)
		}
	}
	v.Expr = func(e *plan.Expr) {
		v.Children(*e)
		*e = rewrite(*e)
	}
	v.Plan(&r.plan.Root)
}

// opAt returns ops[i] if there is one, and it is a T.
func opAt[T plan.Op](ops []plan.Op, i int) (op T, ok bool) {
	if i >= 0 && i < len(ops) {
		op, ok = ops[i].(T)
	}
	return op, ok
}

// isPropertyRead reports whether e reads a property of a node or an edge in a slot, which cannot fail.
func (r *rewriter) isPropertyRead(e plan.Expr) bool {
	property, ok := e.(*plan.Property)
	return ok && analysis.SlotOf(property.Of) != plan.NoSlot && r.slots.Gives(property.Of, analysis.Node|analysis.Edge)
}
