package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/algo"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/exec/introspect"
)

// procedureCall runs a procedure that describes the graph or the server, and gives its rows for each row.
type procedureCall struct {
	fanout
	body   introspect.Body
	yields []batch.Column
	// yielded are the positions of the columns that have a slot.
	yielded []int
}

func (at *site) procedureCall(op *plan.ProcedureCall) operator {
	if body, ok := algo.Lookup(op.Procedure); ok {
		return at.algorithm(op, body)
	}
	body, ok := introspect.Lookup(op.Procedure)
	if !ok || len(op.Args) > 0 {
		at.Fail("Procedure `%s` is not registered", op.Procedure)
	}
	o := &procedureCall{fanout: at.fanout(op.Yields...), body: body, yields: make([]batch.Column, len(op.Yields))}
	for i, slot := range op.Yields {
		if slot != plan.NoSlot {
			o.adds(slot, &o.yields[i])
			o.yielded = append(o.yielded, i)
		}
	}
	return o
}

func (o *procedureCall) push(n int) error {
	results := o.body(o.s.View)
	o.begin()
	for row := range n {
		for _, values := range results {
			for _, i := range o.yielded {
				o.yields[i] = append(o.yields[i], values[i])
			}
			if err := o.add(row); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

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

func (o *algorithm) push(n int) error {
	columns, args := make([]batch.Column, len(o.args)), make([]value.Value, len(o.args))
	if err := expr.EvalAll(o.args, n, columns); err != nil {
		return err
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
