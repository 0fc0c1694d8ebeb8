package match

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// This file recognises the conditions on a shortest path from which a search can learn something before it has the whole path.

// eachTest is a condition that holds only if every node, or every edge, of a path passes a test.
type eachTest struct {
	shortestEdge
	// test reads the node or edge in item.
	item plan.Slot
	test plan.Expr
	// onNodes is set for a test of nodes. exempt then holds the ends of the path that it leaves out.
	onNodes bool
	exempt  []plan.Slot
	// isHopTest is set if the condition is written as addHopTest takes it.
	isHopTest bool
}

// asEach reads all(), none(), NOT any() and NOT x IN, over the path's nodes or edges.
func (s shortestEdge) asEach(condition plan.Expr) (each eachTest, ok bool) {
	each.shortestEdge = s
	negated := false
	if not, isUnary := condition.(*plan.Unary); isUnary && not.Op == plan.Not {
		condition, negated = not.Of, true
	}
	var list plan.Expr
	switch e := condition.(type) {
	case *plan.Comprehension:
		forbids := negated && e.Quantifier == plan.Any || !negated && e.Quantifier == plan.None
		if e.Where == nil || !forbids && (negated || e.Quantifier != plan.All) {
			return each, false
		}
		list = e.List
		each.item = e.Item
		each.test = e.Where
		if forbids {
			each.test = &plan.Unary{Op: plan.Not, Of: e.Where}
		}
		each.isHopTest = !negated && pathSlot(list) == s.Slot
	case *plan.Binary:
		if !negated || e.Op != plan.In {
			return each, false
		}
		list = e.Right
		each.item = s.Slots.New("", analysis.Node|analysis.Edge)
		each.test = &plan.Binary{Op: plan.NotEqual, Left: analysis.Var(each.item), Right: e.Left}
	default:
		return each, false
	}
	if pathSlot(list) != s.Slot {
		list, each.exempt = s.withoutSlice(list)
		each.onNodes = true
		if !s.isPath(analysis.ArgumentOf(list, "nodes")) {
			return each, false
		}
	}
	return each, !s.isReadBy(each.test) && mayCopy(each.test)
}

// withoutSlice takes tail(), [1..], [..-1] or [1..-1] off a list of the path's nodes, and returns the ends that this left out.
func (s shortestEdge) withoutSlice(list plan.Expr) (whole plan.Expr, exempt []plan.Slot) {
	if of := analysis.ArgumentOf(list, "tail"); of != nil {
		return of, []plan.Slot{s.From}
	}
	slice, ok := list.(*plan.Slice)
	if !ok {
		return list, nil
	}
	if isInt(slice.From, 1) {
		exempt = append(exempt, s.From)
	} else if slice.From != nil && !isInt(slice.From, 0) {
		return list, nil
	}
	if isInt(slice.To, -1) {
		exempt = append(exempt, s.To)
	} else if slice.To != nil {
		return list, nil
	}
	return slice.Of, exempt
}

func isInt(e plan.Expr, n int64) bool {
	if negate, ok := e.(*plan.Unary); ok && negate.Op == plan.Negate {
		return isInt(negate.Of, -n)
	}
	constant, ok := e.(*plan.Const)
	return ok && constant.Value.Kind() == value.KindInt && constant.Value.Int() == n
}

// onHop returns a copy of the test, as a test of the edge in hop.
func (e eachTest) onHop(hop plan.Slot) plan.Expr {
	if !e.onNodes {
		return e.Slots.CloneWith(e.test, map[plan.Slot]plan.Slot{e.item: hop})
	}
	node := e.Slots.New("", analysis.Node)
	test := e.Slots.CloneWith(e.test, map[plan.Slot]plan.Slot{e.item: node})
	for _, end := range e.exempt {
		test = &plan.Binary{Op: plan.Or, Left: analysis.Equal(analysis.Var(node), analysis.Var(end)), Right: test}
	}
	ends := []plan.Expr{analysis.Call("startnode", analysis.Var(hop)), analysis.Call("endnode", analysis.Var(hop))}
	return &plan.Comprehension{Quantifier: plan.All, Item: node, List: &plan.List{Items: ends}, Where: test}
}

// isLength reports whether e counts the path's edges or its nodes, and by how much that exceeds its length.
func (s shortestEdge) isLength(e plan.Expr) (more int64, ok bool) {
	list := analysis.ArgumentOf(e, "size")
	if s.isPath(analysis.ArgumentOf(list, "nodes")) {
		return 1, true
	}
	return 0, s.isPath(analysis.ArgumentOf(e, "length")) || pathSlot(list) == s.Slot
}

// asComparison reads a condition as a comparison that has the path's length on its left, and nothing of the path on its right.
func (s shortestEdge) asComparison(condition plan.Expr) *plan.Binary {
	b, ok := condition.(*plan.Binary)
	if !ok || analysis.OfExpr(b).Volatile {
		return nil
	}
	if _, ok := s.isLength(b.Left); ok && !s.isReadBy(b.Right) {
		return b
	}
	mirrored, ok := map[plan.BinaryOp]plan.BinaryOp{plan.Equal: plan.Equal, plan.Greater: plan.Less, plan.GreaterEqual: plan.LessEqual}[b.Op]
	if _, isLength := s.isLength(b.Right); ok && isLength && !s.isReadBy(b.Left) {
		return &plan.Binary{Op: mirrored, Left: b.Right, Right: b.Left}
	}
	return nil
}

func (s shortestEdge) isUpperBound(condition plan.Expr) bool {
	b := s.asComparison(condition)
	return b != nil && (b.Op == plan.Less || b.Op == plan.LessEqual)
}

// upperBound returns a bound on the length that follows from a condition, or nil. It shares parts with the condition.
func (s shortestEdge) upperBound(condition plan.Expr) plan.Expr {
	if either, ok := condition.(*plan.Binary); ok && either.Op == plan.Or {
		left, right := s.upperBound(either.Left), s.upperBound(either.Right)
		if left == nil || right == nil {
			return nil
		}
		return &plan.Binary{Op: plan.Or, Left: left, Right: right}
	}
	switch b := s.asComparison(condition); {
	case b == nil:
	case b.Op == plan.Less || b.Op == plan.LessEqual:
		return b
	case b.Op == plan.Equal:
		return &plan.Binary{Op: plan.LessEqual, Left: b.Left, Right: b.Right}
	case b.Op == plan.In:
		item := s.Slots.New("", analysis.Unknown)
		within := &plan.Binary{Op: plan.LessEqual, Left: b.Left, Right: analysis.Var(item)}
		return &plan.Comprehension{Quantifier: plan.Any, Item: item, List: b.Right, Where: within}
	}
	return nil
}

// addLengthTests tells op which lengths a condition rules out, if it reads nothing else of the path.
func (s shortestEdge) addLengthTests(op *plan.ShortestFit, condition plan.Expr) {
	if !mayCopy(condition) {
		return
	}
	test := s.onLength(condition, op.Length)
	if s.isReadBy(test) {
		return
	}
	op.When = append(op.When, test)
	if bound := s.upperBound(condition); bound != nil {
		op.While = append(op.While, s.onLength(bound, op.Length))
	}
}

// onLength returns a copy of e that takes the path's length from a slot.
func (s shortestEdge) onLength(e plan.Expr, length plan.Slot) plan.Expr {
	var v plan.Visitor
	v.Expr = func(e *plan.Expr) {
		if more, ok := s.isLength(*e); ok {
			*e = &plan.Binary{Op: plan.Add, Left: analysis.Var(length), Right: &plan.Const{Value: value.Int(more)}}
		} else {
			v.Children(*e)
		}
	}
	e = s.Slots.Clone(e)
	v.Expr(&e)
	return e
}
