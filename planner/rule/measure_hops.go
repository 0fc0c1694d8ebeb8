package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// measureHops takes the length, nodes or relationships of a path that is one variable-length
// relationship from that relationship, so that the path need not be built a second time.
func measureHops(r *rewriter) {
	hopsOf := func(e plan.Expr) plan.Slot {
		if path, ok := e.(*plan.Path); ok && len(path.Steps) == 1 && r.slots.Gives(analysis.Var(path.Steps[0]), analysis.Path) {
			return path.Steps[0]
		}
		return plan.NoSlot
	}
	hops := map[plan.Slot]plan.Slot{}
	plan.Walker{Op: func(op plan.Op) {
		if project, ok := op.(*plan.Project); ok {
			for _, item := range project.Items {
				if slot := hopsOf(item.Expr); slot != plan.NoSlot {
					hops[item.Slot] = slot
				}
			}
		}
	}}.InPlan(r.plan.Root)
	r.eachExpr(func(e plan.Expr) plan.Expr {
		call, ok := e.(*plan.Call)
		if !ok || call.Function != "length" && call.Function != "nodes" && call.Function != "relationships" {
			return e
		}
		slot, named := hops[analysis.SlotOf(call.Args[0])]
		if !named {
			slot = hopsOf(call.Args[0])
		}
		if slot != plan.NoSlot {
			call.Args[0] = analysis.Var(slot)
		}
		return e
	})
}
