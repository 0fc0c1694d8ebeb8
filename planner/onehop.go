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
	return e
}

func (t *translator) asList(e plan.Expr) plan.Expr {
	if path := t.asPath(e); path != e {
		return analysis.Call("relationships", path)
	}
	return e
}

func (t *translator) withListOperand(b *plan.Binary) plan.Expr {
	if b.Op == plan.In {
		b.Right = t.asList(b.Right)
	} else if b.Op == plan.Index && !t.slots.Gives(b.Right, analysis.Text) {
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
