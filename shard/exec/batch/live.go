package batch

import (
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
)

// Slots is a set of slots.
type Slots map[plan.Slot]bool

// Add adds slots, other than NoSlot, and returns the set.
func (s Slots) Add(slots ...plan.Slot) Slots {
	for _, slot := range slots {
		if slot != plan.NoSlot {
			s[slot] = true
		}
	}
	return s
}

// Remove removes slots and returns the set.
func (s Slots) Remove(slots ...plan.Slot) Slots {
	for _, slot := range slots {
		delete(s, slot)
	}
	return s
}

// Keep returns slot if it is in the set, and else NoSlot.
func (s Slots) Keep(slot plan.Slot) plan.Slot {
	if s[slot] {
		return slot
	}
	return plan.NoSlot
}

// Among returns those of the slots that are in the set.
func (s Slots) Among(slots []plan.Slot) []plan.Slot {
	return slices.DeleteFunc(slices.Clone(slots), func(slot plan.Slot) bool { return !s[slot] })
}

// List returns the slots in ascending order.
func (s Slots) List() []plan.Slot {
	list := slices.AppendSeq(make([]plan.Slot, 0, len(s)), maps.Keys(s))
	slices.Sort(list)
	return list
}

// Usage is how a part of a plan uses slots. Both lists ascend.
type Usage struct {
	// Free are the slots that it reads and does not write itself.
	Free    []plan.Slot
	Written []plan.Slot
}

// UsageOfOp returns the usage of an operator, without its input.
func UsageOfOp(op plan.Op) Usage { return usage(func(w plan.Walker) { w.InOp(op) }) }

// UsageOfPlan returns the usage of an operator and all that feed it.
func UsageOfPlan(root plan.Op) Usage { return usage(func(w plan.Walker) { w.InPlan(root) }) }

// Free returns the slots that some expressions read and do not write.
func Free(exprs ...plan.Expr) []plan.Slot {
	return usage(func(w plan.Walker) {
		for _, e := range exprs {
			w.InExpr(e)
		}
	}).Free
}

func usage(walk func(plan.Walker)) Usage {
	var u Usage
	walk(plan.Walker{
		Read:  func(slot plan.Slot) { u.Free = append(u.Free, slot) },
		Write: func(slot plan.Slot) { u.Written = append(u.Written, slot) },
	})
	slices.Sort(u.Free)
	slices.Sort(u.Written)
	u.Written = slices.Compact(u.Written)
	u.Free = slices.DeleteFunc(slices.Compact(u.Free), func(slot plan.Slot) bool {
		_, written := slices.BinarySearch(u.Written, slot)
		return written
	})
	return u
}

// Without returns a list of slots without some others.
func Without(slots []plan.Slot, others ...plan.Slot) []plan.Slot {
	return Slots{}.Add(slots...).Remove(others...).List()
}
