package exec

import (
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// accumulatorBytes is roughly what an empty accumulator takes.
const accumulatorBytes = 80

// nulls is the column in which every row is null.
var nulls [1]value.Value

type aggregate struct {
	stage
	op         *plan.Aggregate
	keys       []expr.Expr
	keyColumns []batch.Column
	keyValues  []batch.Column
	groups     batch.KeyTable
	functions  []*aggregation
	// firsts has the first row of each group, in the slots from the input that are read further on.
	firsts  batch.Table
	carried []plan.Slot
	// argument is those of them that come from the pipeline's argument, and so have a value even without input.
	argument batch.Carry
	fresh    []int32
	// oneGroup is all zeros: the group of each row when there are no keys.
	oneGroup []int32
}

// aggregation is one aggregate function, over all groups.
type aggregation struct {
	s     *batch.State
	slot  plan.Slot
	phase plan.Phase
	args  []expr.Expr
	// count() keeps counts, and any other function accumulators.
	function     *function.Aggregate
	counts       []int64
	accumulators []function.Accumulator
	account      batch.Account

	// seen, with DISTINCT, holds the values met so far, each with its group if grouped.
	seen    *batch.Seen
	grouped bool
	key     []batch.Column
	groups  batch.Column
	results batch.Column
}

func (at *site) aggregate(op *plan.Aggregate) operator {
	o := &aggregate{
		stage: at.stage(), op: op, keyColumns: make([]batch.Column, len(op.Keys)), groups: batch.NewKeyTable(at.s, len(op.Keys)),
		keyValues: make([]batch.Column, len(op.Keys)), carried: at.carried(batch.UsageOfOp(op).Written...),
	}
	o.firsts = batch.NewTable(at.s, o.carried)
	for _, key := range op.Keys {
		o.keys = append(o.keys, at.Compile(key.Expr))
	}
	for _, spec := range op.Aggregations {
		a := &aggregation{s: at.s, slot: spec.Slot, phase: op.Phase, args: at.CompileAll(spec.Args), grouped: len(op.Keys) > 0}
		if f, ok := function.LookupAggregate(spec.Function); !ok {
			at.Fail("Unknown function '%s'", spec.Function)
		} else if f.Name != "count" {
			a.function = f
		}
		if spec.Distinct && len(spec.Args) > 0 {
			seen := batch.NewSeen(at.s, 1+batch.Bit(a.grouped))
			a.seen = &seen
		}
		o.functions = append(o.functions, a)
	}
	at.arguments = append(at.arguments, func(slots batch.Slots) { o.argument = batch.NewCarry(at.s, slots.Among(o.carried)) })
	at.limited = false
	return o
}

func (o *aggregate) start() error {
	o.groups.Reset()
	o.firsts.Reset()
	o.argument.Grab()
	for _, a := range o.functions {
		a.reset()
	}
	return nil
}

func (o *aggregate) push(n int) error {
	groups, err := o.assign(n)
	if err != nil {
		return err
	}
	next := int32(o.firsts.Len())
	if int(next) < max(o.groups.Len(), 1) {
		o.fresh = o.fresh[:0]
		for row, group := range groups {
			if group == next {
				o.fresh = append(o.fresh, int32(row))
				next++
			}
		}
		if err := o.firsts.AddRows(o.fresh); err != nil {
			return err
		}
	}
	for _, a := range o.functions {
		a.open(int(next))
		if err := a.add(groups); err != nil {
			return err
		}
	}
	return nil
}

// assign returns the group of each row.
func (o *aggregate) assign(n int) ([]int32, error) {
	if len(o.keys) == 0 {
		return batch.Resize(o.s, &o.oneGroup, n), nil
	}
	if err := expr.EvalAll(o.keys, n, o.keyColumns); err != nil {
		return nil, err
	}
	return o.groups.Add(o.keyColumns, n)
}

func (o *aggregate) finish() error {
	total := o.firsts.Len()
	if total == 0 && len(o.keys) == 0 && o.op.Phase != plan.Partial {
		for _, slot := range o.carried {
			o.s.Set(slot, nulls[:])
		}
		o.argument.Restore()
		return o.sendGroups(0, 1)
	}
	for from := 0; from < total; from += batch.Size {
		to := min(from+batch.Size, total)
		o.firsts.Show(from, to)
		if err := o.sendGroups(from, to); err != nil {
			return err
		}
	}
	return nil
}

func (o *aggregate) sendGroups(from, to int) error {
	for i, key := range o.op.Keys {
		column := batch.Resize(o.s, &o.keyValues[i], to-from)
		for row := range column {
			column[row] = o.groups.Value(from+row, i)
		}
		o.s.Set(key.Slot, column)
	}
	for _, a := range o.functions {
		a.open(to)
		if err := a.show(from, to); err != nil {
			return err
		}
	}
	return o.send(to - from)
}

func (a *aggregation) reset() {
	clear(a.accumulators)
	a.counts, a.accumulators = a.counts[:0], a.accumulators[:0]
	a.account.Clear(a.s)
	if a.seen != nil {
		a.seen.Reset()
	}
}

// open makes sure that there is a state for each of so many groups.
func (a *aggregation) open(groups int) {
	for a.function == nil && len(a.counts) < groups {
		a.counts = append(a.counts, 0)
		a.account.Add(a.s, 12)
	}
	for a.function != nil && len(a.accumulators) < groups {
		a.accumulators = append(a.accumulators, a.function.New())
		a.account.Add(a.s, accumulatorBytes)
	}
}

func (a *aggregation) add(groups []int32) error {
	n := len(groups)
	if len(a.args) == 0 {
		a.countRows(groups)
		return nil
	}
	values, err := a.args[0].Eval(n)
	if err != nil {
		return err
	}
	rows := batch.EveryRow(n)
	if a.seen != nil {
		if rows, err = a.firstOfEach(groups, values); err != nil {
			return err
		}
	}
	switch mask := values.Mask(); {
	case a.phase == plan.Final:
		return a.merge(groups, values)
	case a.function == nil:
		for _, row := range rows {
			a.counts[groups[row]] += int64(batch.Bit(!values[int(row)&mask].IsNull()))
		}
	default:
		return a.accumulate(groups, rows, values)
	}
	return nil
}

func (a *aggregation) countRows(groups []int32) {
	if !a.grouped {
		a.counts[0] += int64(len(groups))
		return
	}
	for _, group := range groups {
		a.counts[group]++
	}
}

func (a *aggregation) firstOfEach(groups []int32, values batch.Column) ([]int32, error) {
	a.key = append(a.key[:0], values)
	if a.grouped {
		column := batch.Resize(a.s, &a.groups, len(groups))
		for row, group := range groups {
			column[row] = value.Int(int64(group))
		}
		a.key = append(a.key, column)
	}
	return a.seen.Fresh(a.key, len(groups))
}

func (a *aggregation) merge(groups []int32, states batch.Column) error {
	for row, group := range groups {
		if a.function == nil {
			a.counts[group] += states.At(row).Int()
			continue
		}
		a.accumulators[group].(function.Merger).Merge(states.At(row))
		if err := a.s.Weigh(states.At(row)); err != nil {
			return err
		}
	}
	return nil
}

func (a *aggregation) accumulate(groups, rows []int32, values batch.Column) (err error) {
	extras := batch.Column(nulls[:])
	if len(a.args) > 1 {
		if extras, err = a.args[1].Eval(len(groups)); err != nil {
			return err
		}
	}
	mask, extraMask, bytes := values.Mask(), extras.Mask(), 0
	for _, row := range rows {
		grew, err := a.accumulators[groups[row]].Add(values[int(row)&mask], extras[int(row)&extraMask])
		if err == nil {
			err = a.s.Weigh(values[int(row)&mask])
		}
		if err != nil {
			return err
		}
		bytes += grew
	}
	a.account.Add(a.s, bytes)
	return a.s.Tick(len(rows))
}

// show sets the slot to the results of some groups.
func (a *aggregation) show(from, to int) error {
	results := batch.Resize(a.s, &a.results, to-from)
	for i := range results {
		switch {
		case a.function == nil:
			results[i] = value.Int(a.counts[from+i])
		case a.phase == plan.Partial:
			results[i] = a.accumulators[from+i].(function.Merger).Partial()
		default:
			results[i] = a.accumulators[from+i].Result()
			if err := value.CheckLimits(results[i]); err != nil {
				return err
			}
		}
	}
	a.s.Set(a.slot, results)
	return nil
}
