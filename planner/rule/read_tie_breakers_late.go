package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// readTieBreakersLate has a Sort below a Limit read its later keys itself, when they are plain properties.
// It needs them only for the few rows that pass on the first key.
func readTieBreakersLate(r *rewriter) {
	r.eachChain(func(ops []plan.Op, _ *plan.Subquery) []plan.Op {
		for i, op := range ops {
			sort, isSort := op.(*plan.Sort)
			project, follows := opAt[*plan.Project](ops, i-1)
			if !isSort || !follows || r.rowsWanted(ops[i+1:]) == nil {
				continue
			}
			reads := map[plan.Slot]plan.Expr{}
			for _, item := range project.Items {
				if r.isPropertyRead(item.Expr) {
					reads[item.Slot] = item.Expr
				}
			}
			for k := 1; k < len(sort.Keys); k++ {
				if read, ok := reads[analysis.SlotOf(sort.Keys[k].Expr)]; ok {
					sort.Keys[k].Expr = r.slots.Clone(read)
				}
			}
		}
		return ops
	})
}
