// Package analysis answers what planners ask about expressions: which kinds of value
// they give, which slots they need, and whether they may be moved, copied or dropped.
package analysis

import (
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Sets of kinds.
const (
	Null    value.Kinds = 1 << value.KindNull
	Bool    value.Kinds = 1 << value.KindBool
	Int     value.Kinds = 1 << value.KindInt
	Text    value.Kinds = 1 << value.KindString
	List    value.Kinds = 1 << value.KindList
	Map     value.Kinds = 1 << value.KindMap
	Node    value.Kinds = 1 << value.KindNode
	Edge    value.Kinds = 1 << value.KindEdge
	Path    value.Kinds = 1 << value.KindPath
	Unknown             = value.AnyKind
)

// Slots gives out the slots of one plan, and remembers what each may hold. The zero Slots is empty.
type Slots struct {
	names []string
	kinds []value.Kinds
}

// New adds a slot. Its name, which may be empty, is for plan text.
func (s *Slots) New(name string, kinds value.Kinds) plan.Slot {
	s.names = append(s.names, name)
	s.kinds = append(s.kinds, kinds)
	return plan.Slot(len(s.names) - 1)
}

// Item returns an item that puts e in a new slot.
func (s *Slots) Item(name string, e plan.Expr) plan.Item {
	return plan.Item{Slot: s.New(name, s.kindsOf(e)), Expr: e}
}

// Next returns the slot that New will give next.
func (s *Slots) Next() plan.Slot { return plan.Slot(len(s.names)) }

// Names returns the name of each slot.
func (s *Slots) Names() []string { return s.names }

// Kinds returns the kinds that a slot may hold.
func (s *Slots) Kinds(slot plan.Slot) value.Kinds { return s.kinds[slot] }

// AllowNull records that the slots from first on may also hold null.
func (s *Slots) AllowNull(first plan.Slot) {
	for slot := first; slot < s.Next(); slot++ {
		s.kinds[slot] |= Null
	}
}

// kindsOf returns the kinds that e may give. It looks at the top of e only.
func (s *Slots) kindsOf(e plan.Expr) value.Kinds {
	switch e := e.(type) {
	case *plan.Const:
		return 1 << e.Value.Kind()
	case *plan.Var:
		return s.kinds[e.Slot]
	case *plan.HasLabels:
		return Bool | Null
	case *plan.Unary:
		if e.Op != plan.Negate && e.Op != plan.Plus {
			return Bool | Null
		}
	case *plan.Binary:
		if IsTest(e.Op) {
			return Bool | Null
		}
	case *plan.Call:
		if f, ok := function.LookupScalar(e.Function); ok {
			return f.Returns | Null
		}
	case *plan.List:
		return List
	case *plan.Map, *plan.MapProjection:
		return Map | Null
	case *plan.Comprehension:
		if e.Quantifier == plan.Each {
			return List | Null
		}
		return Bool | Null
	case *plan.Path:
		return Path | Null
	case *plan.Subquery:
		return [...]value.Kinds{plan.Exists: Bool, plan.Count: Int, plan.Collect: List, plan.First: Unknown}[e.Kind]
	}
	return Unknown
}

// Gives reports whether e is sure to give null or one of kinds.
func (s *Slots) Gives(e plan.Expr, kinds value.Kinds) bool { return s.kindsOf(e)&^(kinds|Null) == 0 }

// Clone returns a copy of e with slots of its own for those that e writes.
func (s *Slots) Clone(e plan.Expr) plan.Expr { return s.CloneWith(e, map[plan.Slot]plan.Slot{}) }

// CloneWith is Clone, and also replaces the slots that are keys of renamed. It adds to that map.
func (s *Slots) CloneWith(e plan.Expr, renamed map[plan.Slot]plan.Slot) plan.Expr {
	plan.Walker{Write: func(slot plan.Slot) { renamed[slot] = s.New(s.names[slot], s.kinds[slot]) }}.InExpr(e)
	return plan.Clone(e, func(slot plan.Slot) plan.Slot {
		if other, ok := renamed[slot]; ok {
			return other
		}
		return slot
	})
}
