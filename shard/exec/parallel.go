package exec

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// rangeSize is how many ids a worker takes at a time.
	rangeSize = 4096
	// nodesForAWorker is the least that is worth starting one for.
	nodesForAWorker = 2 * rangeSize
)

// split says whether a subplan may be shared among workers, which hold their rows until all have finished.
type split struct {
	// scan is the subplan's leaf, or nil if it may not.
	scan *plan.NodeScan
	// blocking is set if the subplan reads all its nodes before it gives a row anyway.
	blocking bool
}

func splitOf(root plan.Op) split {
	ops := plan.Chain(root)
	if len(ops) == 0 {
		return split{}
	}
	var s split
	narrows, widens := false, false
	for _, op := range ops[1:] {
		switch op := op.(type) {
		case *plan.Aggregate:
			s.blocking = true
		case *plan.Sort:
			s.blocking = len(op.Top) > 0
		case *plan.Limit:
			return split{}
		case *plan.Distinct:
			narrows, widens = true, false
		case *plan.Filter:
			narrows = true
		case *plan.Project:
		default:
			widens = true
		}
	}
	if s.blocking || narrows && !widens {
		s.scan, _ = ops[0].(*plan.NodeScan)
	}
	return s
}

// workers returns how many the scan has work for. limited says that its rows may not all be wanted.
func (s split) workers(env *Env, limited bool) int {
	if s.scan == nil || env.Cores == nil || env.onWorker || env.Plain || env.Profile != nil || limited && !s.blocking {
		return 1
	}
	nodes := env.View.Counts().Nodes
	if !s.scan.All {
		label, known := env.View.Schema().Labels.ID(s.scan.Label)
		nodes = env.View.Counts().Label(label) * int64(batch.Bit(known))
	}
	return int(nodes / nodesForAWorker)
}

func (s split) pays(env *Env, limited bool) bool { return s.workers(env, limited) > 1 }

// rangeTaker is one worker's hold on the ids that all of them share.
type rangeTaker struct {
	next  *atomic.Uint64
	limit value.NodeID
	// last is where the latest range began.
	last value.NodeID
	// quits, if not nil, says when to leave the rest to the other workers.
	quits func() bool
}

// take returns the next range, which is empty at the end. A worker's ranges ascend, so its rows are in order of leaf.
func (t *rangeTaker) take() (from, to value.NodeID) {
	if t.quits != nil && t.quits() {
		return 0, 0
	}
	from = value.NodeID(t.next.Add(rangeSize) - rangeSize)
	if from < t.limit {
		t.last = from
	}
	return from, min(from+rangeSize, t.limit)
}

// worker runs a subplan on some ranges, and is the Sink that keeps its rows.
type worker struct {
	ranges rangeTaker
	part   part
	budget *view.Budget
	bytes  int
	err    error
}

func (w *worker) Rows(columns [][]value.Value, n int) error {
	bytes := 2 * n * len(columns) * value.Bytes
	for i, c := range columns {
		for _, v := range c {
			bytes += value.Size(v)
		}
		w.part.columns[i] = append(w.part.columns[i], c...)
	}
	if err := w.budget.Reserve(bytes); err != nil {
		return err
	}
	w.bytes += bytes
	return nil
}

// runInParallel runs the program, a subplan, on several goroutines, and gives the merged rows to out.
// If that is not worth it, or needs too much memory, it gives no rows and done is false.
func (p *Program) runInParallel(s *batch.State, env *Env, limited bool, out Sink) (done bool, err error) {
	wanted := p.split.workers(env, limited)
	if wanted < 2 {
		return false, nil
	}
	borrowed, last := env.Cores.borrow(wanted - 1)
	if borrowed == 0 {
		return false, nil
	}
	workers := p.runWorkers(s, env, 1+borrowed, last)
	env.Cores.leave(borrowed)

	parts := make([]part, len(workers))
	var failed *worker
	for i, w := range workers {
		defer env.Budget.Release(w.bytes)
		parts[i] = w.part
		// Every range before a failed one was finished, so the lowest failure is the one that a single goroutine would meet.
		if w.err != nil && (failed == nil || w.ranges.last < failed.ranges.last) {
			failed = w
		}
	}
	switch {
	case failed == nil:
		return true, mergeParts(s, parts, out)
	case errors.Is(failed.err, view.ErrBudget):
		return false, nil
	default:
		return false, failed.err
	}
}

func (p *Program) runWorkers(s *batch.State, env *Env, n int, onLastCore bool) []*worker {
	var next atomic.Uint64
	var group sync.WaitGroup
	local := *env
	local.Scatter = nil
	local.onWorker = true
	s.Pause() // each worker asks for slices of its own
	workers := make([]*worker, n)
	for i := range workers {
		w := &worker{
			ranges: rangeTaker{next: &next, limit: env.View.NodeLimit()},
			part:   part{columns: make([]batch.Column, len(p.plan.Output))}, budget: env.Budget,
		}
		if workers[i] = w; i == 0 && onLastCore {
			w.ranges.quits = env.Cores.lastIsWanted
		}
		work := func() {
			w.err = p.withMachine(s.Context(), &local, func(m *machine) error {
				m.ranges = &w.ranges
				return m.run(w)
			})
			if w.err != nil {
				next.Store(value.IDLimit)
			}
		}
		if i < n-1 {
			group.Go(work)
		} else {
			work()
		}
	}
	group.Wait()
	return workers
}
