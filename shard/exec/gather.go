package exec

import (
	"errors"
	"slices"
	"sync"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// cut is the subplan of a Gather. All the machines of a program share it.
type cut struct {
	plan  *plan.Plan
	split split
	// These are made when first needed, as most subplans never leave their process or their goroutine.
	message func() message
	program func() (*Program, error)
}

// message is a subplan as it is scattered.
type message struct {
	encoded    []byte
	parameters []string
	scan       bool
}

// cutOf returns the subplan of op, which gives the leaf and then the other live slots.
func (p *Program) cutOf(op *plan.Gather, live []plan.Slot) *cut {
	if c := p.cuts[op]; c != nil {
		return c
	}
	sub := &plan.Plan{Root: op.Input, Slots: p.plan.Slots, Output: append([]plan.Slot{op.Leaf}, batch.Without(live, op.Leaf)...)}
	c := &cut{
		plan: sub, split: splitOf(op.Input),
		message: sync.OnceValue(func() message { return messageOf(sub) }),
		program: sync.OnceValues(func() (*Program, error) { return Compile(sub) }),
	}
	if p.cuts == nil {
		p.cuts = map[*plan.Gather]*cut{}
	}
	p.cuts[op] = c
	return c
}

func messageOf(sub *plan.Plan) message {
	m := message{encoded: plan.Encode(sub)}
	_, m.scan = plan.Chain(sub.Root)[0].(*plan.NodeScan)
	plan.Walker{Expr: func(e plan.Expr) {
		if p, ok := e.(*plan.Param); ok {
			m.parameters = append(m.parameters, p.Name)
		}
	}}.InPlan(sub.Root)
	slices.Sort(m.parameters)
	m.parameters = slices.Compact(m.parameters)
	return m
}

// gather runs a subplan on other processes, on several goroutines or in one piece, and gives the same rows each way.
type gather struct {
	stage
	m    *machine
	cut  *cut
	gate *gate
	// whole is the subplan in one piece. It is the only way for one that needs its argument.
	whole         *pipeline
	needsArgument bool
	limited       bool
	// measures are those of the subplan's operators, in a profile.
	measures []*plan.Measure
}

func (at *site) gather(op *plan.Gather) operator {
	volatile := slices.ContainsFunc(plan.Chain(op.Input), func(op plan.Op) bool { return analysis.OfOp(op).Volatile })
	gate := at.addGate(volatile)
	o := &gather{stage: at.stage(), gate: gate, m: at.m, cut: at.m.program.cutOf(op, at.live.List()), limited: at.limited}
	profile, first := at.m.profile, 0
	if profile != nil {
		first = len(profile.measures)
	}
	outside := at.inCut
	at.inCut = true
	o.whole = at.chain(op.Input, at.live, &receiver{receive: o.send}, nil)
	at.inCut = outside
	if profile != nil {
		o.measures = profile.measures[first:]
	}
	o.needsArgument = len(at.live) > 0
	return o
}

func (o *gather) push(n int) error {
	o.gate.open()
	done, failure := o.runInParts()
	if (done || failure != nil) && !o.gate.reopen(failure) {
		return failure
	}
	// A part that failed may have run ahead of the rows that are wanted, or of an earlier error in another part.
	err := o.whole.run(n)
	if failure != nil && errors.Is(err, view.ErrBudget) {
		return failure
	}
	return err
}

// runInParts runs the subplan on other processes or on several goroutines, if it can and that pays.
func (o *gather) runInParts() (done bool, err error) {
	switch env := o.m.env; {
	case o.needsArgument || env.Txn != nil:
	case env.Scatter != nil:
		return true, o.scatter(env)
	case o.cut.split.pays(env, o.limited):
		o.m.scannedMuch = true
		program, err := o.cut.program()
		if err != nil {
			return false, err
		}
		return program.runInParallel(o.s, env, o.limited, o)
	}
	return false, nil
}

// Rows takes merged rows of the subplan.
func (o *gather) Rows(columns [][]value.Value, n int) error {
	for i, slot := range o.cut.plan.Output {
		o.s.Set(slot, columns[i])
	}
	return o.send(n)
}

func (o *gather) scatter(env *Env) error {
	message := o.cut.message()
	params := &value.Map{}
	for _, name := range message.parameters {
		if v, ok := o.s.Param(name); ok {
			params.Keys, params.Values = append(params.Keys, name), append(params.Values, v)
		}
	}
	streams, err := env.Scatter.Scatter(o.s.Context(), message.encoded, params, message.scan, env.Profile != nil)
	if err != nil {
		return err
	}
	width := len(o.cut.plan.Output)
	readers, parts := make([]frameReader, len(streams)), make([]part, len(streams))
	for i, stream := range streams {
		defer stream.Close()
		readers[i] = frameReader{s: o.s, stream: stream, measures: o.measures}
		parts[i] = part{columns: make([]batch.Column, width), refill: readers[i].refill}
	}
	err = mergeParts(o.s, parts, o)
	for i := range readers {
		// The measures come last, so a profile reads on past a limit.
		if env.Profile != nil {
			readers[i].drain(&parts[i])
		}
		readers[i].account.Clear(o.s)
	}
	return err
}

// part is the rows of a subplan for one set of leaves, in order of leaf, which is the first column.
type part struct {
	columns []batch.Column
	// refill replaces columns that have been used up, and leaves them empty at the end. It may be nil.
	refill func(*part) error
}

func (p *part) leaf() value.NodeID { return p.columns[0][0].Node() }

// ready reports whether the part has another row.
func (p *part) ready() (bool, error) {
	if len(p.columns[0]) == 0 && p.refill != nil {
		if err := p.refill(p); err != nil {
			return false, err
		}
	}
	return len(p.columns[0]) > 0, nil
}

// mergeParts gives out the rows of all parts in order of leaf. No leaf is in two parts.
func mergeParts(s *batch.State, parts []part, out Sink) error {
	if len(parts) == 0 {
		return nil
	}
	merged, n := make([][]value.Value, len(parts[0].columns)), 0
	for {
		first, bound, err := leadingPart(parts)
		if err != nil {
			return err
		}
		if n == batch.Size || first == nil && n > 0 {
			if err := s.Tick(n); err != nil {
				return err
			}
			if err := out.Rows(merged, n); err != nil {
				return err
			}
			n = 0
		}
		if first == nil {
			return nil
		}
		leaves, k := first.columns[0], 1
		for k < len(leaves) && n+k < batch.Size && leaves[k].Node() < bound {
			k++
		}
		for i, c := range first.columns {
			merged[i], first.columns[i] = append(merged[i][:n], c[:k]...), c[k:]
		}
		n += k
	}
}

// leadingPart returns the part with the lowest leaf, or nil at the end, and the lowest leaf of the others.
func leadingPart(parts []part) (first *part, bound value.NodeID, err error) {
	bound = value.IDLimit
	for i := range parts {
		p := &parts[i]
		ready, err := p.ready()
		switch {
		case err != nil:
			return nil, 0, err
		case !ready:
		case first == nil:
			first = p
		case p.leaf() < first.leaf():
			first, bound = p, first.leaf()
		default:
			bound = min(bound, p.leaf())
		}
	}
	return first, bound, nil
}
