package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// countRows makes count(x) into count(*) when x is never null, so that nothing has to carry x.
func countRows(r *rewriter) {
	plan.Walker{Op: func(op plan.Op) {
		aggregate, ok := op.(*plan.Aggregate)
		if !ok {
			return
		}
		for i, a := range aggregate.Aggregations {
			if a.Function != "count" || a.Distinct || len(a.Args) == 0 {
				continue
			}
			if slot := analysis.SlotOf(a.Args[0]); slot != plan.NoSlot && r.slots.Kinds(slot)&analysis.Null == 0 {
				aggregate.Aggregations[i].Args = nil
			}
		}
	}}.InPlan(r.plan.Root)
}
