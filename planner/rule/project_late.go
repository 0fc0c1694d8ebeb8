package rule

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// projectLate moves the items that a Limit, and the Skip and Sort below it, do not need
// to above the Limit, where they are computed for the rows that are left.
func projectLate(r *rewriter) {
	r.eachChain(func(ops []plan.Op, _ *plan.Subquery) []plan.Op {
		var backwards []plan.Op
		for i := len(ops) - 1; i >= 0; i-- {
			if _, ok := ops[i].(*plan.Limit); ok {
				if items := takeUnneeded(ops[:i]); len(items) > 0 {
					backwards = append(backwards, &plan.Project{Items: items})
				}
			}
			if project, ok := ops[i].(*plan.Project); !ok || len(project.Items) > 0 {
				backwards = append(backwards, ops[i])
			}
		}
		slices.Reverse(backwards)
		return backwards
	})
}

// takeUnneeded removes and returns the items that can wait, from the projections at the end of ops.
func takeUnneeded(ops []plan.Op) []plan.Item {
	var late []plan.Item
	needed := map[plan.Slot]bool{}
	need := plan.Walker{Read: func(s plan.Slot) { needed[s] = true }}
scan:
	for _, op := range slices.Backward(ops) {
		switch op := op.(type) {
		case *plan.Skip, *plan.Sort:
			need.InOp(op)
		case *plan.Project:
			var early []plan.Item
			for _, item := range slices.Backward(op.Items) {
				if needed[item.Slot] || analysis.OfExpr(item.Expr).Sequential {
					early = append(early, item)
					need.InExpr(item.Expr)
				} else {
					late = append(late, item)
				}
			}
			slices.Reverse(early)
			op.Items = early
		default:
			break scan
		}
	}
	slices.Reverse(late)
	return late
}
