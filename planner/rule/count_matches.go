package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// countMatches counts the matches in size((n)-->()), and the like, without listing them.
func countMatches(r *rewriter) {
	r.eachExpr(func(e plan.Expr) plan.Expr {
		list, ok := analysis.ArgumentOf(e, "size").(*plan.Subquery)
		if !ok || list.Kind != plan.Collect || !r.slots.Safe(list.Select) {
			return e
		}
		return &plan.Subquery{Kind: plan.Count, Plan: list.Plan}
	})
}
