// Package exec runs plans against views.
//
// A plan becomes pipelines of operators that push batches of rows to one
// another (see package batch). Each operator copies only the slots that are read
// further on, and reads the graph a batch at a time. A machine is one set of
// operators with their buffers, and a Program keeps machines for reuse.
//
// The rows of a plan, their order, and whether it fails never depend on where batches begin, on
// where the parts of a Gather run, or on how many goroutines run them.
package exec

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// Env is what one run of a program works with. Nothing keeps it after the run.
type Env struct {
	View view.View
	// Txn is nil in a read. Otherwise it is also the View.
	Txn    view.Txn
	Params *value.Map
	// Now is the query's clock, which is alike on every process.
	Now    time.Time
	Budget *view.Budget
	// Scatter sends subplans to the shards. If it is nil they run here.
	Scatter Scatterer
	// Leaf, in a subplan, is what its first operator scans or seeks: the nodes that this process was assigned.
	Leaf view.View
	// Profile, if not nil, is given the measure of each operator.
	Profile map[plan.Op]plan.Measure
	// Cores, if not nil, lets a large scan use the cores that other queries leave idle, and has a long run share them.
	Cores *Cores
	// Open opens what LOAD CSV names. It is nil if the query has no such clause.
	Open func(ctx context.Context, uri string) (io.ReadCloser, error)
	// Plain turns the fast paths off, so that tests can check them against the plain ones.
	Plain bool

	// onWorker is true in the part of a scan that one of several goroutines runs.
	onWorker bool
}

// Sink receives the result, a batch at a time. The columns last only for the call.
type Sink interface {
	Rows(columns [][]value.Value, n int) error
}

// Scatterer starts a subplan on the processes that hold a graph's shards.
type Scatterer interface {
	// Scatter returns a stream for each process. params holds only those that the subplan
	// uses, and scan says that its leaf is a scan, not a seek.
	Scatter(ctx context.Context, subplan []byte, params *value.Map, scan, profile bool) ([]Stream, error)
}

// Stream gives the frames that RunSubplan emitted.
type Stream interface {
	// Next returns a frame, which is the caller's to keep, or io.EOF at the end.
	Next() (frame []byte, err error)
	Close()
}

// Program is a plan that is ready to run, on any number of goroutines at once.
type Program struct {
	plan     *plan.Plan
	writes   bool
	split    split
	machines sync.Pool
	// cuts holds the subplan of each Gather. The first machine fills it, and after that it is only read.
	cuts map[*plan.Gather]*cut
}

// maxPooledBytes is the most that a run may have held for its machine to be used again, as buffers never shrink.
const maxPooledBytes = 8 << 20

var errReadOnly = errors.New("a query that writes cannot run on a read-only view")

// Compile prepares a plan or a subplan.
func Compile(p *plan.Plan) (program *Program, err error) {
	defer recoverTo(&err)
	program = &Program{plan: p, writes: plan.PlanWrites(p.Root), split: splitOf(p.Root)}
	m, err := newMachine(program, false)
	if err != nil {
		return nil, err
	}
	program.machines.Put(m)
	return program, nil
}

// Run runs a query and gives its rows to out, if it has any columns. A panic is returned as an error.
func (p *Program) Run(ctx context.Context, env *Env, out Sink) (stats result.Stats, err error) {
	defer env.Cores.leave(env.Cores.enter())
	err = p.withMachine(ctx, env, func(m *machine) error {
		err := m.run(out)
		stats = m.state.Stats
		if m.wasSmall() {
			env.Cores.noteSmall(env.Now)
		}
		return err
	})
	return stats, err
}

// RunSubplan runs a subplan that a Gather sent, and emits the frames of its stream, which emit may keep.
// With a Profile, the last frame holds the measures.
func (p *Program) RunSubplan(ctx context.Context, env *Env, emit func(frame []byte) error) error {
	defer env.Cores.leave(env.Cores.enter())
	return p.withMachine(ctx, env, func(m *machine) error {
		w := &frameWriter{s: m.state, emit: emit}
		m.scannedMuch = p.split.pays(env, false)
		done, err := p.runInParallel(m.state, env, false, w)
		if !done && err == nil {
			err = m.run(w)
		}
		if m.wasSmall() {
			env.Cores.noteSmall(time.Now()) // env.Now is by another machine's clock
		}
		if err != nil {
			return err
		}
		return w.close(m.profile)
	})
}

func (p *Program) withMachine(ctx context.Context, env *Env, use func(*machine) error) (err error) {
	if p.writes && env.Txn == nil {
		return errReadOnly
	}
	defer recoverTo(&err)
	var m *machine
	if env.Profile == nil {
		m, _ = p.machines.Get().(*machine)
	}
	if m == nil {
		if m, err = newMachine(p, env.Profile != nil); err != nil {
			return err
		}
	}
	m.begin(ctx, env)
	sound := false // stays so after a panic, which may have left the machine in any state
	defer func() {
		if peak := m.end(); sound && peak <= maxPooledBytes && m.profile == nil {
			p.machines.Put(m)
		}
	}()
	err = use(m)
	sound = true
	return err
}

func recoverTo(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("internal error while running the query: %v", cause)
	}
}
