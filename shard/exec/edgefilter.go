package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/exec/traverse"
)

// edgeFilter says which edges a variable-length relationship may follow.
type edgeFilter struct {
	s *batch.State
	// where may be nil. It finds each edge in the slot edge.
	where       *expr.Condition
	edge        plan.Slot
	whereInputs batch.Carry
	used        usedEdges
	admitted    []int32
}

// filteredHop sets up f, and returns the hop of a step that asks it. where may be nil.
func (at *site) filteredHop(f *edgeFilter, step *plan.Step, edge plan.Slot, where plan.Expr) *traverse.Hop {
	*f = edgeFilter{s: at.s, edge: edge, used: usedEdges{slots: step.Unlike}}
	if where != nil {
		f.where = at.Condition(where)
		f.whereInputs = batch.NewCarry(at.s, batch.Without(batch.Free(where), edge))
	}
	hop := traverse.NewHop(at.s, step)
	if where != nil || len(step.Unlike) > 0 {
		hop.Admit = f.admit
	}
	return hop
}

// grab starts on the current rows.
func (f *edgeFilter) grab() {
	f.used.grab(f.s)
	f.whereInputs.Grab()
}

// admit returns the positions of the edges that the rest of the pattern has not used, and that where accepts.
func (f *edgeFilter) admit(rows []int32, edges batch.Column) (accepted []int32, err error) {
	accepted = batch.EveryRow(len(rows))
	if f.where != nil {
		f.whereInputs.Pick(rows)
		f.s.Set(f.edge, edges)
		if accepted, err = f.where.Rows(len(rows)); err != nil {
			return nil, err
		}
	}
	f.admitted = f.admitted[:0]
	var used []value.EdgeID
	row := int32(-1)
	for _, i := range accepted {
		if rows[i] != row {
			row = rows[i]
			if used, err = f.used.of(int(row)); err != nil {
				return nil, err
			}
		}
		if !slices.Contains(used, edges[i].EdgeID()) {
			f.admitted = append(f.admitted, i)
		}
	}
	return f.admitted, f.s.Tick(len(used) * len(accepted) / 16)
}
