package exec

import (
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// operator is one step of a pipeline. Each time the pipeline runs it gets a start, any number of pushes, and a finish.
type operator interface {
	// start forgets the last run. The pipeline's argument is the current row.
	start() error
	// push takes the n current rows.
	push(n int) error
	// finish gives out the rows that were held back.
	finish() error
}

// passive is the start and finish of an operator that keeps nothing between batches.
type passive struct{}

func (passive) start() error  { return nil }
func (passive) finish() error { return nil }

// receiver ends a pipeline with a function.
type receiver struct {
	passive
	receive func(n int) error
}

func (r *receiver) push(n int) error { return r.receive(n) }

// stage is an operator's link to the next.
type stage struct {
	passive
	s    *batch.State
	next operator
}

// send gives the n current rows to the next operator. The values that it computes from them count only until it returns.
func (o *stage) send(n int) error {
	if err := o.s.Tick(n + 16); err != nil {
		return err
	}
	mark := o.s.Mark()
	err := o.next.push(n)
	o.s.Drop(mark)
	return err
}

// sendAll gives out n rows that carry has grabbed, a batch at a time.
func (o *stage) sendAll(carry *batch.Carry, n int) error {
	for from := 0; from < n; from += batch.Size {
		to := min(from+batch.Size, n)
		carry.Range(from, to)
		if err := o.send(to - from); err != nil {
			return err
		}
	}
	return nil
}

// pipeline is a chain of operators.
//
// A limit that has all its rows returns an error of its own. That unwinds the
// operators before it, and the pipeline then finishes only those after it.
type pipeline struct {
	s         *batch.State
	operators []operator
	limits    []limitAt
}

type limitAt struct {
	reached error
	// after counts the operators that follow the limit.
	after int
}

// run gives the pipeline the n current rows as its whole input. The values that it computes count only until it returns.
func (p *pipeline) run(n int) error {
	mark := p.s.Mark()
	err := p.start()
	if err == nil {
		err = p.finish(p.push(n))
	}
	p.s.Drop(mark)
	return err
}

func (p *pipeline) start() error {
	// From the end, so that a bad SKIP or LIMIT is reported by its own operator, and not by a copy further down.
	for _, op := range slices.Backward(p.operators) {
		if err := op.start(); err != nil {
			return err
		}
	}
	return nil
}

func (p *pipeline) push(n int) error {
	mark := p.s.Mark()
	err := p.operators[0].push(n)
	p.s.Drop(mark)
	return err
}

// finish ends the input, given the outcome of the last push.
func (p *pipeline) finish(err error) error {
	for i := 0; i < len(p.operators); i++ {
		if err != nil {
			at := slices.IndexFunc(p.limits, func(l limitAt) bool { return errors.Is(err, l.reached) })
			if at < 0 {
				return err
			}
			i = len(p.operators) - p.limits[at].after
		}
		err = p.operators[i].finish()
	}
	return err
}

// fanout is the part of an operator that gives any number of rows for each of its input rows.
// The operator appends to rows, and to its columns, and calls flush.
type fanout struct {
	stage
	carry batch.Carry
	// rows holds the input row of each row to give out.
	rows    []int32
	columns []addedColumn
	// within is the subquery, if any, that needs just one row for each of its outer rows.
	within *nested
	owners batch.Column
	// last is set if the rows go straight to that subquery.
	last bool
}

type addedColumn struct {
	slot   plan.Slot
	values *batch.Column
}

// adds declares a column that the operator fills, unless slot is NoSlot.
func (o *fanout) adds(slot plan.Slot, values *batch.Column) {
	if slot != plan.NoSlot {
		o.columns = append(o.columns, addedColumn{slot, values})
	}
}

// begin starts on the current rows.
func (o *fanout) begin() {
	o.carry.Grab()
	o.empty()
	if o.within != nil {
		o.owners = o.s.Column(o.within.owner)
	}
}

func (o *fanout) empty() {
	o.rows = o.rows[:0]
	for _, c := range o.columns {
		*c.values = (*c.values)[:0]
	}
}

// needless reports whether nothing more is wanted of an input row.
func (o *fanout) needless(row int) bool {
	return o.within != nil && o.within.answered[o.owners.At(row).Int()]
}

// add completes a row whose new values have been appended, and flushes a full batch.
func (o *fanout) add(row int) error {
	if o.rows = append(o.rows, int32(row)); len(o.rows) < batch.Size {
		return nil
	}
	return o.flush()
}

func (o *fanout) flush() error {
	n := len(o.rows)
	if n == 0 {
		return nil
	}
	o.carry.Pick(o.rows)
	for _, c := range o.columns {
		o.s.Set(c.slot, *c.values)
	}
	o.empty()
	return o.send(n)
}

// addNodes adds a row for each of ids, which it appends to nodes unless that is nil.
func (o *fanout) addNodes(row int, ids []value.NodeID, nodes *batch.Column) error {
	for len(ids) > 0 && !o.needless(row) {
		n := min(len(ids), batch.Size-len(o.rows))
		o.addRows(row, n)
		if nodes != nil {
			out := extend(nodes, n)
			for i, id := range ids[:n] {
				out[i] = id.Value()
			}
		}
		if ids = ids[n:]; len(o.rows) == batch.Size {
			if err := o.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// addRows adds n rows for one input row. The batch must have room for them.
func (o *fanout) addRows(row, n int) {
	rows := extend(&o.rows, n)
	for i := range rows {
		rows[i] = int32(row)
	}
}

// extend lengthens a slice by n items, and returns those.
func extend[S ~[]T, T any](s *S, n int) S {
	start := len(*s)
	*s = slices.Grow(*s, n)[:start+n]
	return (*s)[start:]
}

// wanted returns column, or nil if there is no slot for it.
func wanted(slot plan.Slot, column *batch.Column) *batch.Column {
	if slot == plan.NoSlot {
		return nil
	}
	return column
}
