package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/algo"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// algorithm runs an algo.* procedure once for each row, and passes its rows on as they come.
type algorithm struct {
	fanout
	body   algo.Body
	args   []expr.Expr
	slots  []plan.Slot
	yields []batch.Column
}

func (at *site) algorithm(op *plan.ProcedureCall, body algo.Body) operator {
	o := &algorithm{
		fanout: at.fanout(op.Yields...), body: body, args: at.CompileAll(op.Args),
		slots: op.Yields, yields: make([]batch.Column, len(op.Yields)),
	}
	for i, slot := range op.Yields {
		o.adds(slot, &o.yields[i])
	}
	return o
}

func (o *algorithm) push(n int) (err error) {
	columns, args := make([]batch.Column, len(o.args)), make([]value.Value, len(o.args))
	for i, arg := range o.args {
		if columns[i], err = arg.Eval(n); err != nil {
			return err
		}
	}
	o.begin()
	for row := range n {
		if o.needless(row) {
			continue
		}
		for i, column := range columns {
			args[i] = column.At(row)
		}
		mark := o.s.Mark()
		err := o.body(o.s, args, func(values ...value.Value) error { return o.emit(row, values) })
		o.s.Drop(mark)
		if err != nil {
			return err
		}
	}
	return o.flush()
}

// emit adds a row. A large one is passed on at once, since its memory is counted only while its call lasts.
func (o *algorithm) emit(row int, values []value.Value) error {
	const large = 4 << 10
	size := 0
	for i, slot := range o.slots {
		if slot != plan.NoSlot {
			o.yields[i] = append(o.yields[i], values[i])
			size += value.Size(values[i])
		}
	}
	if err := o.add(row); err != nil || size < large {
		return err
	}
	return o.flush()
}
