package exec

import (
	"strings"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

// A row's error must not depend on where batches begin, or on where a subplan runs. So it is raised only after
// the rows before it have been given out, and not at all if a limit is content with those.
//
// Work is done the fast way first. If it fails, it is done again in order: an operator takes its batch row by row,
// and a gather runs its subplan in one piece. The rows that the first attempt gave out are dropped the second time.

// isRowError reports whether err may be due to a value in a row, and not to the query's time, its memory or the cluster.
func isRowError(s *batch.State, err error) bool {
	// Only the text of an error travels between processes.
	return route.Is(err, route.Failed) && s.Context().Err() == nil &&
		!strings.Contains(err.Error(), view.ErrBudget.Error()) && !strings.Contains(err.Error(), view.ErrTimedOut.Error())
}

// gate follows an operator that may make a second attempt.
type gate struct {
	operator
	s     *batch.State
	carry batch.Carry
	// volatile is true if a second attempt may give other rows.
	volatile bool
	// repeats is true if a row may be given out twice, because only the first row of a subquery counts.
	repeats bool

	sent, toDrop int
	// nextFailed is true if an error came from an operator after the gate.
	nextFailed bool
}

// addGate puts a gate before the operators built so far. It is no part of the pipeline, as it has nothing to start or finish.
func (at *site) addGate(volatile bool) *gate {
	g := &gate{operator: at.next, s: at.s, carry: at.carry(), volatile: volatile, repeats: at.within != nil}
	at.next = g
	return g
}

// open begins a first attempt.
func (g *gate) open() {
	g.sent = 0
	g.toDrop = 0
	g.nextFailed = false
}

// reopen begins a second attempt, if the way in which the first ended calls for one.
func (g *gate) reopen(err error) bool {
	if err == nil || g.nextFailed || g.volatile && g.sent > 0 || !isRowError(g.s, err) {
		return false
	}
	if !g.repeats {
		g.toDrop = g.sent
	}
	return true
}

func (g *gate) push(n int) error {
	if g.toDrop > 0 {
		dropped := min(g.toDrop, n)
		g.toDrop -= dropped
		if dropped == n {
			return nil
		}
		g.carry.Grab()
		g.carry.Range(dropped, n)
		n -= dropped
	}
	g.sent += n
	err := g.operator.push(n)
	g.nextFailed = err != nil
	return err
}

// retrier gives an operator, which keeps nothing between batches, the rows of a failed batch one at a time.
type retrier struct {
	operator
	gate   *gate
	inputs batch.Carry
}

// retrierFor returns a retrier that still lacks its operator and inputs, or nil if op gets none.
func (at *site) retrierFor(op plan.Op) *retrier {
	switch op.(type) {
	case *plan.Filter, *plan.Project, *plan.Unwind, *plan.Apply, *plan.HashJoin,
		*plan.NodeByID, *plan.IndexSeek, *plan.Expand, *plan.VarExpand, *plan.ShortestFit:
	default:
		return nil
	}
	traits := analysis.OfOp(op)
	// The columns of retriers must not be what makes a query too large.
	if traits.Sequential || op == at.leaf || at.s.Copies() > maxCopies/8 {
		return nil
	}
	return &retrier{gate: at.addGate(traits.Volatile)}
}

func (r *retrier) push(n int) error {
	r.gate.open()
	if n == 1 {
		return r.operator.push(1)
	}
	s := r.gate.s
	mark := s.Mark()
	r.inputs.Grab()
	err := r.operator.push(n)
	if !r.gate.reopen(err) {
		return err
	}
	for row := range n {
		s.Drop(mark)
		r.inputs.Range(row, row+1)
		if err := r.operator.push(1); err != nil {
			return err
		}
	}
	return nil
}
