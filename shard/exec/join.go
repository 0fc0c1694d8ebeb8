package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// chains lists, for each key of a batch.KeyTable, the rows that have it. Rows are numbered as they are added.
type chains struct {
	// first and last are by key, and following by row. -1 ends a chain.
	first, last, following []int32
}

func (c *chains) reset() { c.first, c.last, c.following = c.first[:0], c.last[:0], c.following[:0] }

// open gives a key an empty chain, if it is new.
func (c *chains) open(key int32) {
	if int(key) == len(c.first) {
		c.first, c.last = append(c.first, -1), append(c.last, -1)
	}
}

// add puts the next row at the end of a chain that is open.
func (c *chains) add(key int32) {
	row := int32(len(c.following))
	if c.last[key] < 0 {
		c.first[key] = row
	} else {
		c.following[c.last[key]] = row
	}
	c.last[key], c.following = row, append(c.following, -1)
}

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

	// table holds the rows of the plan, and byKey finds them by the number that keys gives.
	table  batch.Table
	keys   batch.KeyTable
	byKey  chains
	usable []int32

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
	o.byKey.reset()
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

func (o *hashJoin) store(n int) error {
	if err := expr.EvalAll(o.right, n, o.keyColumns); err != nil {
		return err
	}
	ids, err := o.keys.Add(o.keyColumns, n)
	if err != nil {
		return err
	}
	o.usable = o.usable[:0]
	for row, id := range ids {
		usable, err := o.equalsItself(row)
		if err != nil {
			return err
		}
		if o.byKey.open(id); usable {
			o.byKey.add(id)
			o.usable = append(o.usable, int32(row))
		}
	}
	return o.table.AddRows(o.usable)
}

// equalsItself reports whether a row's key has no null or NaN in it. On such keys, = agrees with the table's value.Same.
func (o *hashJoin) equalsItself(row int) (bool, error) {
	for _, c := range o.keyColumns {
		v := c.At(row)
		if err := o.s.Weigh(v); err != nil || !value.Equal(v, v).Bool() {
			return false, err
		}
	}
	return true, nil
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
	if err := expr.EvalAll(o.left, n, o.keyColumns); err != nil {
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
		for match := o.byKey.first[id]; match >= 0 && !o.needless(row); match = o.byKey.following[match] {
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
