package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// receiver ends a pipeline with a function.
type receiver struct {
	passive
	receive func(n int) error
}

func (r *receiver) push(n int) error { return r.receive(n) }

type hashJoin struct {
	fanout
	left, right []expr.Expr
	keyColumns  []batch.Column
	leftInputs  batch.Carry

	plan      *pipeline
	arguments batch.Carry
	// A plan that reads no argument need not run again until the graph changes.
	correlated bool
	built      uint64

	// The rows with one key form a chain: first and last by key, and following by row, where -1 ends it.
	table                  batch.Table
	keys                   batch.KeyTable
	first, last, following []int32
	usable                 []int32

	stored  batch.Carry
	matches []int32
}

func (at *site) hashJoin(op *plan.HashJoin) operator {
	written := at.live.Among(batch.UsageOfPlan(op.Plan).Written)
	o := &hashJoin{
		fanout: at.fanout(written...), left: at.CompileAll(op.Left), right: at.CompileAll(op.Right),
		keyColumns: make([]batch.Column, len(op.Left)), leftInputs: batch.NewCarry(at.s, batch.Free(op.Left...)),
		table: batch.NewTable(at.s, written), keys: batch.NewKeyTable(at.s, len(op.Left)), stored: batch.NewCarry(at.s, written),
	}
	live := batch.Slots{}.Add(written...).Add(batch.Free(op.Right...)...)
	o.plan = at.chain(op.Plan, live, &receiver{receive: o.store}, nil)
	o.arguments, o.correlated = batch.NewCarry(at.s, live.List()), len(live) > 0
	return o
}

func (o *hashJoin) start() error {
	if o.correlated {
		o.built = 0
	}
	return nil
}

func (o *hashJoin) build() error {
	o.table.Reset()
	o.keys.Reset()
	o.first, o.last, o.following = o.first[:0], o.last[:0], o.following[:0]
	o.leftInputs.Grab()
	o.arguments.Grab()
	o.arguments.Range(0, 1)
	if err := o.plan.run(1); err != nil {
		return err
	}
	o.leftInputs.Restore()
	o.table.Show(0, o.table.Len())
	o.stored.Grab()
	o.built = o.s.Epoch()
	return nil
}

func (o *hashJoin) evalKeys(keys []expr.Expr, n int) (err error) {
	for i, key := range keys {
		if o.keyColumns[i], err = key.Eval(n); err != nil {
			return err
		}
	}
	return nil
}

func (o *hashJoin) store(n int) error {
	if err := o.evalKeys(o.right, n); err != nil {
		return err
	}
	ids, err := o.keys.Add(o.keyColumns, n)
	if err != nil {
		return err
	}
	o.usable = o.usable[:0]
	for row, id := range ids {
		if int(id) == len(o.first) {
			o.first, o.last = append(o.first, -1), append(o.last, -1)
		}
		if !o.equalsItself(row) {
			continue
		}
		number := int32(len(o.following))
		if o.last[id] < 0 {
			o.first[id] = number
		} else {
			o.following[o.last[id]] = number
		}
		o.last[id], o.following, o.usable = number, append(o.following, -1), append(o.usable, int32(row))
	}
	return o.table.AddRows(o.usable)
}

// equalsItself reports whether a row's key has no null or NaN in it. On such keys, = agrees with the table's value.Same.
func (o *hashJoin) equalsItself(row int) bool {
	for _, c := range o.keyColumns {
		if v := c.At(row); !value.Equal(v, v).Bool() {
			return false
		}
	}
	return true
}

func (o *hashJoin) push(n int) error {
	o.begin()
	if o.built != o.s.Epoch() {
		if err := o.build(); err != nil {
			return err
		}
	}
	if o.table.Len() == 0 {
		return nil
	}
	if err := o.evalKeys(o.left, n); err != nil {
		return err
	}
	ids, err := o.keys.Find(o.keyColumns, n)
	if err != nil {
		return err
	}
	o.matches = o.matches[:0]
	for row, id := range ids {
		if id < 0 {
			continue
		}
		for match := o.first[id]; match >= 0 && !o.needless(row); match = o.following[match] {
			o.rows, o.matches = append(o.rows, int32(row)), append(o.matches, match)
			if len(o.rows) == batch.Size {
				if err := o.sendMatches(); err != nil {
					return err
				}
			}
		}
	}
	return o.sendMatches()
}

func (o *hashJoin) sendMatches() error {
	o.stored.Permute(o.matches)
	o.matches = o.matches[:0]
	return o.flush()
}

type union struct {
	stage
	output   []plan.Slot
	branches []*pipeline
	// arguments is what the branches read, and passed what is read after the union besides its output.
	arguments, passed batch.Carry
	columns           []batch.Column
}

func (at *site) union(op *plan.Union) operator {
	o := &union{stage: at.stage(), output: op.Output, passed: at.carry(op.Output...), columns: make([]batch.Column, len(op.Output))}
	o.arguments = batch.NewCarry(at.s, batch.UsageOfOp(op).Free)
	for _, branch := range op.Branches {
		tail := &receiver{receive: func(n int) error { return o.forward(branch.Output, n) }}
		o.branches = append(o.branches, at.chain(branch.Plan, batch.Slots{}.Add(branch.Output...), tail, nil))
	}
	return o
}

func (o *union) push(int) error {
	o.arguments.Grab()
	o.passed.Grab()
	for _, branch := range o.branches {
		o.arguments.Restore()
		if err := branch.run(1); err != nil {
			return err
		}
	}
	return nil
}

func (o *union) forward(from []plan.Slot, n int) error {
	for i, slot := range from {
		o.columns[i] = o.s.Column(slot)
	}
	o.passed.Restore()
	for i, slot := range o.output {
		o.s.Set(slot, o.columns[i])
	}
	return o.send(n)
}
