package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// filter tests the parts of a conjunction one after the other, each on the rows that are left.
type filter struct {
	stage
	conditions []*expr.Condition
	lenient    bool
	// between also has the slots that the conditions read.
	between, after batch.Carry
	// single and kept serve a lenient filter that has failed.
	single batch.Carry
	kept   []int32
}

func (at *site) filter(op *plan.Filter) operator {
	o := &filter{stage: at.stage(), lenient: op.Lenient, after: at.carry()}
	for pending := []plan.Expr{op.Where}; len(pending) > 0; {
		e := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if and, ok := e.(*plan.Binary); ok && and.Op == plan.And {
			pending = append(pending, and.Right, and.Left)
		} else {
			o.conditions = append(o.conditions, at.Condition(e))
		}
	}
	if op.Lenient {
		o.single = batch.NewCarry(at.s, batch.Free(op.Where))
	}
	if len(o.conditions) > 1 {
		o.between = batch.NewCarry(at.s, batch.Slots{}.Add(at.carried()...).Add(batch.Free(op.Where)...).List())
	}
	return o
}

func (o *filter) push(n int) error {
	for i, condition := range o.conditions {
		mark := o.s.Mark()
		rows, err := condition.Rows(n)
		o.s.Drop(mark)
		if err != nil && o.lenient {
			rows, err = o.rowsNotRejected(condition, n, err)
		}
		switch {
		case err != nil || len(rows) == 0:
			return err
		case len(rows) == n:
		case i == len(o.conditions)-1:
			o.after.Narrow(rows)
		default:
			o.between.Narrow(rows)
		}
		n = len(rows)
	}
	return o.send(n)
}

// rowsNotRejected returns the rows that pass a condition or make it fail, given its failure on all n together.
// The later filter tests the same, and fails in the same way if a row gets there.
func (o *filter) rowsNotRejected(condition *expr.Condition, n int, failure error) ([]int32, error) {
	if !isRowError(o.s, failure) {
		return batch.EveryRow(n), o.s.Check()
	}
	o.single.Grab()
	defer o.single.Restore()
	o.kept = o.kept[:0]
	for row := range n {
		o.single.Range(row, row+1)
		mark := o.s.Mark()
		rows, err := condition.Rows(1)
		o.s.Drop(mark)
		if len(rows) > 0 || err != nil {
			o.kept = append(o.kept, int32(row))
		}
	}
	return o.kept, o.s.Check()
}

type project struct {
	stage
	slots []plan.Slot
	exprs []expr.Expr
}

func (at *site) project(op *plan.Project) operator {
	o := &project{stage: at.stage()}
	for _, item := range op.Items {
		o.slots, o.exprs = append(o.slots, item.Slot), append(o.exprs, at.Compile(item.Expr))
	}
	return o
}

func (o *project) push(n int) error {
	for i, e := range o.exprs {
		column, err := e.Eval(n)
		if err != nil {
			return err
		}
		o.s.Set(o.slots[i], column)
	}
	return o.send(n)
}

type unwind struct {
	fanout
	list  expr.Expr
	items batch.Column
}

func (at *site) unwind(op *plan.Unwind) operator {
	o := &unwind{fanout: at.fanout(op.Item), list: at.Compile(op.List)}
	o.columns = []addedColumn{{op.Item, &o.items}}
	return o
}

// itemsOf returns what UNWIND and FOREACH go through, given a column of one value.
func itemsOf(single batch.Column) []value.Value {
	if items, isList := single[0].AsList(); isList || single[0].IsNull() {
		return items
	}
	return single
}

func (o *unwind) push(n int) error {
	lists, err := o.list.Eval(n)
	if err != nil {
		return err
	}
	o.begin()
	for row := range n {
		for items := itemsOf(lists.Range(row, row+1)); len(items) > 0 && !o.needless(row); {
			k := min(len(items), batch.Size-len(o.rows))
			o.addRows(row, k)
			o.items, items = append(o.items, items[:k]...), items[k:]
			if len(o.rows) == batch.Size {
				if err := o.flush(); err != nil {
					return err
				}
			}
		}
	}
	return o.flush()
}

type distinct struct {
	stage
	keys    []plan.Slot
	columns []batch.Column
	seen    batch.Seen
	carry   batch.Carry
}

func (at *site) distinct(op *plan.Distinct) operator {
	if op.Partial && at.inCut {
		return &project{stage: at.stage()} // there is no traffic to save
	}
	return &distinct{
		stage: at.stage(), keys: op.Keys, columns: make([]batch.Column, len(op.Keys)),
		seen: batch.NewSeen(at.s, len(op.Keys)), carry: at.carry(),
	}
}

func (o *distinct) start() error {
	o.seen.Reset()
	return nil
}

func (o *distinct) push(n int) error {
	for i, slot := range o.keys {
		o.columns[i] = o.s.Column(slot)
	}
	rows, err := o.seen.Fresh(o.columns, n)
	if err != nil || len(rows) == 0 {
		return err
	}
	if len(rows) < n {
		o.carry.Narrow(rows)
	}
	return o.send(len(rows))
}
