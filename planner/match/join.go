package match

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// maxHeldRows is the estimate up to which a join also holds the edges that are followed from its start.
const maxHeldRows = 10_000

// worthJoining reports whether a start is better run once, and joined to the rows so far, than run for each of them.
func (x *emitter) worthJoining(m move) bool {
	a := m.access
	if x.AsWritten || x.oneRow || a == nil || a.correlated() {
		return false
	}
	if m.target.entity == schema.Edge {
		return !x.hasRival(m.target)
	}
	// A look-up of one value is as cheap as a look into a hash table.
	return !a.single && (len(a.probes) != 1 || a.probes[0].Kind != plan.ProbeEqual || x.hasKey(m.target))
}

func (x *emitter) hasRival(e *element) bool {
	return slices.ContainsFunc(x.followed, func(other *element) bool { return x.rivals(e, other) })
}

// hasKey reports whether an equality ties n to the rows so far.
func (x *emitter) hasKey(n *element) bool {
	inside := map[*element]bool{n: true}
	return slices.ContainsFunc(n.conditions, func(c *condition) bool {
		_, _, isKey := x.asKey(c, inside)
		return isKey && x.missing[c.index] == 1
	})
}

// join makes the first move, and those after it that are worth it, in a plan of their own.
// It joins that plan to the rows so far, and returns the moves that are left.
func (x *emitter) join(moves []move) []move {
	join := &plan.HashJoin{Stage: plan.Stage{Input: x.root}}
	outside := x.followed
	inside := map[*element]bool{}
	isInside := func(c *condition) bool {
		return !c.outer && len(c.needs) > 0 && !slices.ContainsFunc(c.needs, func(e *element) bool { return !inside[e] })
	}
	x.root = nil
	for rows := 1.0; ; {
		m := moves[0]
		moves, rows = moves[1:], rows*m.rows
		x.make(m)
		inside[m.target], inside[m.target.from], inside[m.target.to] = true, true, true
		delete(inside, nil)
		x.testEarly(isInside)
		// A condition that is still ready ties the two sides together, and should not wait.
		if len(x.ready) > 0 || len(moves) == 0 || rows*moves[0].rows > maxHeldRows || !x.staysInside(moves[0], inside, outside) {
			break
		}
	}
	join.Plan, x.root = x.root, join
	for _, c := range x.ready {
		if left, right, isKey := x.asKey(c, inside); isKey {
			join.Left, join.Right = append(join.Left, left), append(join.Right, right)
			x.done[c.index] = true
		}
	}
	return moves
}

// staysInside reports whether m follows an edge, and needs nothing but the elements inside a join.
func (x *emitter) staysInside(m move, inside map[*element]bool, outside []*element) bool {
	if m.access != nil || m.target.VarLength {
		return false
	}
	from, to := m.ends()
	return inside[from] && to != nil && (inside[to] || !x.bound[to.index]) &&
		!slices.ContainsFunc(outside, func(other *element) bool { return x.rivals(m.target, other) })
}

// asKey reads c as left = right, where right reads only elements inside a join, and left reads only other slots.
func (x *emitter) asKey(c *condition, inside map[*element]bool) (left, right plan.Expr, ok bool) {
	b, ok := c.expr.(*plan.Binary)
	if !ok || b.Op != plan.Equal || c.Volatile {
		return nil, nil, false
	}
	readsOnly := func(e plan.Expr, side bool) bool {
		free := analysis.OfExpr(e).Free
		return len(free) > 0 && !slices.ContainsFunc(free, func(s plan.Slot) bool { return inside[x.bySlot[s]] != side })
	}
	if readsOnly(b.Left, false) && readsOnly(b.Right, true) {
		return b.Left, b.Right, true
	}
	return b.Right, b.Left, readsOnly(b.Right, false) && readsOnly(b.Left, true)
}
