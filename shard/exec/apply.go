package exec

import (
	"cmp"
	"errors"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// errAnswered stops the inner plan of a subquery whose outer row has all that it needs.
var errAnswered = errors.New("the subquery is answered")

// nested runs an inner plan for each of a batch of outer rows: for all of them at once if it can, and else row after row.
// Its own push receives the inner rows.
type nested struct {
	passive
	s         *batch.State
	pipeline  *pipeline
	arguments batch.Carry
	together  bool
	// owner is the slot in which an inner row has the number of its outer row.
	owner   plan.Slot
	numbers batch.Column
	// receive is given the current inner rows, with their outer rows, which never descend.
	receive func(n int, owners batch.Column) error
	// answered, if one inner row for each outer row is enough, marks those that have it.
	oneIsEnough bool
	answered    []bool
	current     int
	// alone is true while the plan runs for the current outer row only.
	alone bool
}

// nested builds an inner plan, whose rows hold the wanted slots.
func (b *builder) nested(root plan.Op, wanted []plan.Slot, oneIsEnough bool, receive func(int, batch.Column) error) *nested {
	o := &nested{s: b.s, together: rowByRow(root), owner: b.s.NewSlot(), receive: receive, oneIsEnough: oneIsEnough}
	live := batch.Slots{}.Add(wanted...)
	var within *nested
	if o.together {
		live.Add(o.owner)
		if oneIsEnough {
			within = o
		}
	}
	o.pipeline = b.chain(root, live, o, within)
	o.arguments = batch.NewCarry(b.s, live.Remove(o.owner).List())
	return o
}

// run runs the plan for the n current rows, which are at most a batch. It leaves its arguments as they were.
func (o *nested) run(n int) error {
	o.s.NoteRead()
	for len(o.numbers) < n {
		o.numbers = append(o.numbers, value.Int(int64(len(o.numbers))))
	}
	if o.oneIsEnough {
		clear(batch.Resize(o.s, &o.answered, n))
	}
	o.arguments.Grab()
	defer o.arguments.Restore()
	if o.together && !o.s.Plain {
		o.alone = false
		o.s.Set(o.owner, o.numbers[:n])
		// The error may be that of an inner row which comes after the one that is enough.
		if err := o.pipeline.run(n); !o.oneIsEnough || !isRowError(o.s, err) {
			return err
		}
	}
	o.alone = true
	for o.current = 0; o.current < n; o.current++ {
		if o.oneIsEnough && o.answered[o.current] {
			continue
		}
		o.arguments.Range(o.current, o.current+1)
		o.s.Set(o.owner, o.numbers[o.current:o.current+1])
		if err := o.pipeline.run(1); err != nil && (!o.oneIsEnough || !errors.Is(err, errAnswered)) {
			return err
		}
		if err := o.s.Tick(16); err != nil {
			return err
		}
	}
	return nil
}

func (o *nested) push(n int) error {
	owners := o.s.Column(o.owner)
	if !o.together {
		owners = o.numbers[o.current : o.current+1]
	}
	if err := o.receive(n, owners); err != nil || !o.oneIsEnough {
		return err
	}
	for _, owner := range owners {
		o.answered[owner.Int()] = true
	}
	if o.alone {
		return errAnswered
	}
	return nil
}

// maxPendingBytes ends a batch of large rows early.
const maxPendingBytes = 4 << 20

// apply is an Apply that only reads, or the part of one that writes which joins the rows.
type apply struct {
	fanout
	inner *nested
	mode  plan.ApplyMode
	// pending holds the inner slots of the rows to give out, and incoming those of the inner rows being received.
	pending  batch.Table
	incoming batch.Carry
	// covered counts the outer rows that have given a row, or never will.
	covered int
}

func (at *site) apply(op *plan.Apply) operator {
	written := at.live.Among(batch.UsageOfPlan(op.Plan).Written)
	o := &apply{fanout: at.fanout(written...), mode: op.Mode, pending: batch.NewTable(at.s, written), incoming: batch.NewCarry(at.s, written)}
	o.inner = at.nested(op.Plan, written, false, o.receive)
	return o
}

func (o *apply) push(n int) error {
	o.begin()
	o.pending.Reset()
	o.covered = 0
	err := o.inner.run(n)
	if isRowError(o.s, err) {
		return cmp.Or(o.sendPending(), err) // The rows before an error may be all that a limit wants.
	}
	if err != nil {
		return err
	}
	if err := o.pad(n); err != nil {
		return err
	}
	return o.sendPending()
}

func (o *apply) receive(n int, owners batch.Column) error {
	if o.mode == plan.Discard {
		return nil
	}
	o.incoming.Grab()
	for from := 0; from < n; {
		if err := o.pad(int(owners.At(from).Int())); err != nil {
			return err
		}
		// Take the rows up to the next gap among the outer rows.
		to := from
		for ; to < n && len(o.rows) < batch.Size; to++ {
			owner := int(owners.At(to).Int())
			if owner > o.covered && o.mode == plan.Optional {
				break
			}
			o.rows, o.covered = append(o.rows, int32(owner)), owner+1
		}
		o.incoming.Range(from, to)
		if err := o.pending.Add(to - from); err != nil {
			return err
		}
		if err := o.sendIfFull(); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// pad gives the outer rows before a given one that have no inner row, if the mode wants them.
func (o *apply) pad(upTo int) error {
	for ; o.covered < upTo && o.mode != plan.Inner; o.covered++ {
		o.rows = append(o.rows, int32(o.covered))
		if err := o.pending.AddNulls(); err != nil {
			return err
		}
		if err := o.sendIfFull(); err != nil {
			return err
		}
	}
	return nil
}

func (o *apply) sendIfFull() error {
	if len(o.rows) < batch.Size && o.pending.Bytes() < maxPendingBytes {
		return nil
	}
	return o.sendPending()
}

func (o *apply) sendPending() error {
	o.pending.Show(0, o.pending.Len())
	err := o.flush()
	o.pending.Reset()
	return err
}
