package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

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
