package rule

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// countFromDescriptor answers a plain count of a label, a type, all nodes or all edges without a scan.
func countFromDescriptor(r *rewriter) {
	r.eachChain(func(ops []plan.Op, _ *plan.Subquery) []plan.Op {
		scan, ok := opAt[*plan.NodeScan](ops, 0)
		if !ok {
			return ops
		}
		count := &plan.CountEntities{Entity: schema.Node, All: scan.All, Owner: scan.Label}
		next := 1
		if expand, ok := opAt[*plan.Expand](ops, 1); ok && scan.All && givesEachEdgeOnce(expand, scan.Node) {
			count = &plan.CountEntities{Entity: schema.Edge, All: len(expand.Types) == 0}
			if !count.All {
				count.Owner = expand.Types[0]
			}
			next++
		}
		aggregate, ok := opAt[*plan.Aggregate](ops, next)
		if !ok || len(aggregate.Keys) > 0 || len(aggregate.Aggregations) != 1 || len(aggregate.Aggregations[0].Args) > 0 {
			return ops
		}
		count.Count = aggregate.Aggregations[0].Slot
		ops[next] = count
		return ops[next:]
	})
}

func givesEachEdgeOnce(e *plan.Expand, scanned plan.Slot) bool {
	return e.From == scanned && !e.Into && e.Direction != plan.Both && len(e.Types) <= 1 && len(e.Unlike) == 0
}
