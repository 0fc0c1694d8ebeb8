package rule

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// keepTopRows tells a Sort that is followed by a Limit how many rows are wanted.
func keepTopRows(r *rewriter) {
	r.eachChain(func(ops []plan.Op, _ *plan.Subquery) []plan.Op {
		for i, op := range ops {
			if sort, ok := op.(*plan.Sort); ok {
				sort.Top = r.rowsWanted(ops[i+1:])
			}
		}
		return ops
	})
}

// rowsWanted returns counts whose sum is how many rows ops read, if they start with a Limit or a Skip and a Limit.
func (r *rewriter) rowsWanted(ops []plan.Op) []plan.Expr {
	var counts []plan.Expr
	if skip, ok := opAt[*plan.Skip](ops, 0); ok {
		counts, ops = append(counts, skip.Count), ops[1:]
	}
	limit, ok := opAt[*plan.Limit](ops, 0)
	if !ok {
		return nil
	}
	counts = append(counts, limit.Counts...)
	if !analysis.OfExpr(&plan.List{Items: counts}).Copyable() {
		return nil
	}
	return r.clones(counts)
}

func (r *rewriter) clones(exprs []plan.Expr) []plan.Expr {
	var clones []plan.Expr
	for _, e := range exprs {
		clones = append(clones, r.slots.Clone(e))
	}
	return clones
}
