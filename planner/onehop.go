package planner

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// The variable of a relationship written as *1..1 holds an edge, as in FalkorDB. The functions here
// let list and path operations treat it like any other variable-length relationship, and leave other expressions alone.

func (t *translator) asPath(e plan.Expr) plan.Expr {
	if start, ok := t.oneHop[analysis.SlotOf(e)]; ok {
		return &plan.Path{Start: start, Steps: []plan.Slot{analysis.SlotOf(e)}}
	}
	return t.ifEdge(e, func(edge plan.Slot) plan.Expr {
		return t.let(analysis.Call("startnode", analysis.Var(edge)), func(start plan.Slot) plan.Expr {
			return &plan.Path{Start: start, Steps: []plan.Slot{edge}}
		})
	})
}

func (t *translator) asList(e plan.Expr) plan.Expr {
	if t.isOneHop(e) {
		return analysis.Call("relationships", t.asPath(e))
	}
	return t.ifEdge(e, func(edge plan.Slot) plan.Expr { return &plan.List{Items: []plan.Expr{analysis.Var(edge)}} })
}

func (t *translator) isOneHop(e plan.Expr) bool {
	_, ok := t.oneHop[analysis.SlotOf(e)]
	return ok
}

// ifEdge converts the value of e if it turns out to be an edge, in a query that has such a variable.
// The variable's value may have come by way of a list, a map or a UNION, where its slot is lost track of.
func (t *translator) ifEdge(e plan.Expr, convert func(edge plan.Slot) plan.Expr) plan.Expr {
	if len(t.oneHop) == 0 || t.slots.Gives(e, analysis.Unknown&^analysis.Edge) {
		return e
	}
	if _, isParam := e.(*plan.Param); isParam {
		return e
	}
	return t.let(e, func(slot plan.Slot) plan.Expr {
		isEdge := analysis.Equal(analysis.Call("typeof", analysis.Var(slot)), &plan.Const{Value: value.String(value.KindEdge.String())})
		return choose(isEdge, convert(slot), analysis.Var(slot))
	})
}

func (t *translator) withListOperand(b *plan.Binary) plan.Expr {
	switch {
	case b.Op == plan.In:
		b.Right = t.asList(b.Right)
	case b.Op != plan.Index || t.slots.Gives(b.Right, analysis.Text):
	case t.isOneHop(b.Left) || t.slots.Gives(b.Right, analysis.Int):
		b.Left = t.asList(b.Left)
	}
	return b
}

func (t *translator) asArguments(name string, args []plan.Expr) []plan.Expr {
	f, _ := function.LookupScalar(name)
	for i, arg := range args {
		switch kinds := f.Arg(i); {
		case kinds.Has(value.KindEdge):
		case kinds.Has(value.KindPath):
			args[i] = t.asPath(arg)
		case kinds.Has(value.KindList):
			args[i] = t.asList(arg)
		}
	}
	return args
}
