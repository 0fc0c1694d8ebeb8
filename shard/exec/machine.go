package exec

import (
	"context"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/view"
)

// machine is the operators of a plan, with their buffers. It serves one run at a time.
type machine struct {
	program  *Program
	state    *batch.State
	pipeline *pipeline
	output   output
	// profile is nil unless the machine was built to measure one run.
	profile *profile

	env    *Env
	runner runner
	// scannedMuch is true once the run has met a scan that is worth several goroutines.
	scannedMuch bool
	// keyedBytes counts the tables of all the run's keyedNodes.
	keyedBytes batch.Account
	// ranges, on a worker, hands out the ids that the plan's first scan covers.
	ranges *rangeTaker
}

func newMachine(p *Program, measured bool) (*machine, error) {
	m := &machine{program: p, state: batch.NewState(p.plan.Slots)}
	if measured {
		m.profile = &profile{}
	}
	slots := p.plan.Output
	m.output = output{s: m.state, slots: slots, columns: make([][]value.Value, len(slots)), spread: make([]batch.Column, len(slots))}
	b := &builder{m: m, s: m.state, Compiler: expr.Compiler{State: m.state}}
	b.Subquery = b.subquery
	if chain := plan.Chain(p.plan.Root); len(chain) > 0 {
		b.leaf = chain[0]
	}
	m.pipeline = b.chain(p.plan.Root, batch.Slots{}.Add(slots...), &m.output, nil)
	return m, b.Err()
}

func (m *machine) begin(ctx context.Context, env *Env) {
	m.env = env
	m.runner = runner{cores: env.Cores}
	m.scannedMuch = false
	remote := env.Scatter != nil || env.Leaf != nil
	if env.Txn != nil {
		placement := &env.Txn.Schema().Placement
		remote = uint64(env.Txn.NodeLimit()) > placement.Block && placement.ShardCount() > 1
	}
	m.state.Begin(ctx, batch.Inputs{
		View: env.View, Txn: env.Txn, Params: env.Params, Now: env.Now, Budget: env.Budget, Remote: remote, Plain: env.Plain,
		Pacer: &m.runner,
	})
}

func (m *machine) run(out Sink) error {
	m.output.sink = out
	if err := m.state.Check(); err != nil {
		return err
	}
	return m.pipeline.run(1)
}

// wasSmall reports whether the run was short, and had no scan that is worth several goroutines.
func (m *machine) wasSmall() bool { return !m.runner.long && !m.scannedMuch }

// end lets go of the run, and returns the most bytes that it held.
func (m *machine) end() (peak int) {
	if m.profile != nil {
		m.profile.report(m.env.Profile)
	}
	m.runner.Pause()
	m.env, m.ranges, m.output.sink = nil, nil, nil
	return m.state.End()
}

// source returns the view that an operator scans or seeks.
func (m *machine) source(isLeaf bool) view.View {
	if isLeaf && m.env.Leaf != nil {
		return m.env.Leaf
	}
	return m.env.View
}

// output ends the plan's pipeline.
type output struct {
	passive
	s       *batch.State
	sink    Sink
	slots   []plan.Slot
	columns [][]value.Value
	// spread has room to repeat the value of a column that has only one.
	spread []batch.Column
}

func (o *output) push(n int) error {
	o.s.Stats.Records += int64(n)
	if len(o.slots) == 0 {
		return nil
	}
	for i, slot := range o.slots {
		c := o.s.Column(slot)
		if len(c) != n {
			shared := c[0]
			c = batch.Resize(o.s, &o.spread[i], n)
			for row := range c {
				c[row] = shared
			}
		}
		o.columns[i] = c
	}
	return o.sink.Rows(o.columns, n)
}
