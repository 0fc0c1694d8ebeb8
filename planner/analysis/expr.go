package analysis

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
)

// Var returns an expression that reads a slot.
func Var(slot plan.Slot) plan.Expr { return &plan.Var{Slot: slot} }

// Call returns a call of a scalar function.
func Call(name string, args ...plan.Expr) plan.Expr { return &plan.Call{Function: name, Args: args} }

// Equal returns a = b.
func Equal(a, b plan.Expr) plan.Expr { return &plan.Binary{Op: plan.Equal, Left: a, Right: b} }

// SlotOf returns the slot that e reads if it is a Var, and else NoSlot.
func SlotOf(e plan.Expr) plan.Slot {
	if v, ok := e.(*plan.Var); ok {
		return v.Slot
	}
	return plan.NoSlot
}

// ArgumentOf returns x if e is the call name(x), and else nil.
func ArgumentOf(e plan.Expr, name string) plan.Expr {
	if call, ok := e.(*plan.Call); ok && call.Function == name && len(call.Args) == 1 {
		return call.Args[0]
	}
	return nil
}

// IsTest reports whether an operator gives a boolean or null.
func IsTest(op plan.BinaryOp) bool {
	return op <= plan.GreaterEqual || op >= plan.In && op <= plan.Matches
}

// Split returns the operands, in order, of the run of op at the top of e.
func Split(op plan.BinaryOp, e plan.Expr) []plan.Expr {
	var operands []plan.Expr
	var split func(plan.Expr)
	split = func(e plan.Expr) {
		if b, ok := e.(*plan.Binary); ok && b.Op == op {
			split(b.Left)
			split(b.Right)
		} else {
			operands = append(operands, e)
		}
	}
	split(e)
	return operands
}

// And joins conditions, in order, into a balanced tree. For none it gives nil.
func And(conditions []plan.Expr) plan.Expr {
	switch n := len(conditions); n {
	case 0:
		return nil
	case 1:
		return conditions[0]
	default:
		return &plan.Binary{Op: plan.And, Left: And(conditions[:n/2]), Right: And(conditions[n/2:])}
	}
}

// Traits describes an expression or an operator, with all that is inside it.
type Traits struct {
	// Free holds the slots that it reads and does not write, in ascending order.
	Free []plan.Slot
	// Volatile is set when its value may depend on how often, or on which rows, it is evaluated.
	Volatile bool
	// Sequential is set when it reads the row before, and so has to see every row in one place.
	Sequential bool
	// Subquery is set when it holds one.
	Subquery bool
}

// Copyable reports whether a plan may evaluate the expression a second time. Subqueries
// are never copied: they nest, so each level would double the plan.
func (t Traits) Copyable() bool { return !t.Volatile && !t.Subquery }

// OfExpr returns the traits of e.
func OfExpr(e plan.Expr) Traits { return traits(func(w plan.Walker) { w.InExpr(e) }) }

// OfOp returns the traits of op, leaving out its Input.
func OfOp(op plan.Op) Traits { return traits(func(w plan.Walker) { w.InOp(op) }) }

func traits(walk func(plan.Walker)) Traits {
	var t Traits
	var written []plan.Slot
	walk(plan.Walker{
		Read:  func(s plan.Slot) { t.Free = append(t.Free, s) },
		Write: func(s plan.Slot) { written = append(written, s) },
		Expr: func(e plan.Expr) {
			switch e := e.(type) {
			case *plan.Call:
				if f, ok := function.LookupScalar(e.Function); ok && f.Volatile {
					t.Volatile = true
				}
			case *plan.Previous:
				t.Volatile, t.Sequential = true, true
			case *plan.Subquery:
				t.Subquery = true
			}
		},
	})
	slices.Sort(written)
	slices.Sort(t.Free)
	t.Free = slices.DeleteFunc(slices.Compact(t.Free), func(s plan.Slot) bool {
		_, local := slices.BinarySearch(written, s)
		return local
	})
	return t
}
