package rule

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// runSubqueriesOnce keeps the rows of an inner plan that is the same for every outer row.
// It asks for an Aggregate or a Limit, as a sign that those rows are few enough to hold.
func runSubqueriesOnce(r *rewriter) {
	r.eachChain(func(ops []plan.Op, _ *plan.Subquery) []plan.Op {
		for i, op := range ops {
			apply, ok := op.(*plan.Apply)
			if !ok || apply.Mode != plan.Inner || plan.Writes(apply) || !slices.ContainsFunc(plan.Chain(apply.Plan), reducesRows) {
				continue
			}
			if traits := analysis.OfOp(apply); len(traits.Free) == 0 && !traits.Volatile {
				ops[i] = &plan.HashJoin{Plan: apply.Plan}
			}
		}
		return ops
	})
}

func reducesRows(op plan.Op) bool {
	switch op.(type) {
	case *plan.Aggregate, *plan.Limit, *plan.CountEntities:
		return true
	}
	return false
}
