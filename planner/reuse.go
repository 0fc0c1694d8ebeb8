package planner

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// form numbers expressions: two with the same form have the same value on any row.
type form int

// forms gives out forms, in time linear in the size of an expression. The zero forms is empty.
type forms struct {
	byKey map[string]form
	count form
}

// of returns the form of e. If each is not nil it is called on every operand, at any depth, with its form.
// Only the common kinds of expression are compared; any other has a form to itself.
func (f *forms) of(e plan.Expr, each func(*plan.Expr, form)) form {
	key := headOf(e)
	common := key != nil
	plan.Visitor{Expr: func(operand *plan.Expr) {
		form := f.of(*operand, each)
		key = wire.AppendLen(key, int(form))
		if each != nil {
			each(operand, form)
		}
	}}.Children(e)
	if form, ok := f.byKey[string(key)]; ok && common {
		return form
	}
	f.count++
	if common {
		if f.byKey == nil {
			f.byKey = map[string]form{}
		}
		f.byKey[string(key)] = f.count
	}
	return f.count
}

// headOf describes e without its operands, or gives nil.
func headOf(e plan.Expr) []byte {
	switch e := e.(type) {
	case *plan.Const:
		return value.Append([]byte{'c'}, e.Value)
	case *plan.Param:
		return wire.AppendString([]byte{'$'}, e.Name)
	case *plan.Var:
		return wire.AppendLen([]byte{'v'}, int(e.Slot))
	case *plan.Property:
		return wire.AppendString([]byte{'.'}, e.Key)
	case *plan.Unary:
		return []byte{'u', byte(e.Op)}
	case *plan.Binary:
		return []byte{'b', byte(e.Op)}
	case *plan.Call:
		if f, ok := function.LookupScalar(e.Function); !ok || !f.Volatile {
			return wire.AppendString([]byte{'f'}, e.Function)
		}
	}
	return nil
}

// known holds the values that a projection has computed.
type known struct {
	// items have not been entered in slots yet, which most projections never need.
	items []plan.Item
	slots map[form]plan.Slot
	forms forms
}

// reuse replaces the parts of e, which may be nil, that are known by their slots.
func (k *known) reuse(e plan.Expr) plan.Expr {
	if e == nil {
		return nil
	}
	if k.slots == nil {
		k.slots = map[form]plan.Slot{}
	}
	for _, item := range k.items {
		switch item.Expr.(type) {
		case *plan.Const, *plan.Param: // These cost nothing.
		default:
			k.slots[k.forms.of(item.Expr, nil)] = item.Slot
		}
	}
	k.items = nil
	replace := func(e *plan.Expr, f form) {
		if slot, ok := k.slots[f]; ok {
			*e = analysis.Var(slot)
		}
	}
	replace(&e, k.forms.of(e, replace))
	return e
}
