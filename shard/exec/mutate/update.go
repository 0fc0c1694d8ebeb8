package mutate

import (
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

var errEdgeLabels = errors.New("Type mismatch: expected Node but was Relationship")

// Update is one SET or REMOVE clause. Its values see what earlier rows wrote, and nothing that their own row writes,
// with one exception, as in FalkorDB: an item sees its own target as the last assignment of a map to it has left it.
type Update struct {
	s           *batch.State
	changes     []change
	inputs, row batch.Carry
	steady      bool

	// drafts are the entities that the current row changes.
	drafts  []draft
	records []value.Record
	single  [1]value.Value
	encoded []byte
	preview preview
}

type change struct {
	*plan.Change
	target, value   expr.Expr
	targets, values batch.Column
	// alias names the target in an error.
	alias string
}

// NewUpdate compiles changes. slotNames are the plan's.
func NewUpdate(c *expr.Compiler, changes []plan.Change, slotNames []string) *Update {
	op := &Update{s: c.State, changes: make([]change, len(changes))}
	var all []plan.Expr
	op.steady = c.Steady(func() {
		for i := range changes {
			spec := &changes[i]
			op.changes[i] = change{Change: spec, target: c.Compile(spec.Target), value: c.Compile(spec.Value)}
			if v, ok := spec.Target.(*plan.Var); ok && int(v.Slot) < len(slotNames) {
				op.changes[i].alias = slotNames[v.Slot]
			}
			all = append(all, spec.Target, spec.Value)
		}
	})
	inputs := batch.Free(all...)
	op.inputs, op.row = batch.NewCarry(c.State, inputs), batch.NewCarry(c.State, inputs)
	return op
}

// Run makes the changes for each of n rows.
func (op *Update) Run(n int) error {
	if len(op.changes) == 0 {
		return nil
	}
	return inBatches(op.s, &op.inputs, n, func(_, n int) error { return op.runBatch(n) })
}

// runBatch first tries to compute the values of all rows together. They hold if
// that read nothing from the graph. If not, it has at least fetched what the rows will read.
func (op *Update) runBatch(n int) error {
	op.row.Grab()
	together := false
	if n > 1 && op.steady && !op.s.Plain {
		reads, mark := op.s.Reads(), op.s.Mark()
		if op.eval(n) == nil {
			together = op.s.Reads() == reads
			if err := op.fetchTargets(); err != nil {
				return err
			}
		}
		if !together {
			op.s.Drop(mark)
		}
	}
	for row := range n {
		at, mark := row, op.s.Mark()
		if !together {
			op.row.Range(row, row+1)
			at = 0
		}
		if err := op.apply(at, together); err != nil {
			return err
		}
		op.s.Drop(mark)
	}
	return nil
}

func (op *Update) eval(n int) (err error) {
	for i := range op.changes {
		c := &op.changes[i]
		if c.targets, err = c.target.Eval(n); err != nil {
			return err
		}
		if c.value != nil {
			if c.values, err = c.value.Eval(n); err != nil {
				return err
			}
		}
	}
	return nil
}

// fetchTargets has the view fetch, in a few calls, the records that the rows will ask it for one by one.
func (op *Update) fetchTargets() error {
	if !op.s.Remote {
		return nil
	}
	for i := range op.changes {
		c := &op.changes[i]
		if _, err := op.s.Records(c.targets, &op.records); err != nil {
			return err
		}
		if c.Kind == plan.ReplaceAll || c.Kind == plan.AddProperties {
			if _, err := op.s.Records(c.values, &op.records); err != nil {
				return err
			}
		}
	}
	return nil
}

// apply makes the changes of one row. Unless their targets and values are computed already, that is the only current row.
func (op *Update) apply(row int, computed bool) error {
	op.drafts = op.drafts[:0]
	for i := range op.changes {
		if err := op.draftChange(&op.changes[i], row, computed); err != nil {
			return err
		}
	}
	for i := range op.drafts {
		if err := op.commit(&op.drafts[i]); err != nil {
			return err
		}
	}
	return op.s.Tick(8 * len(op.changes))
}

func (op *Update) draftChange(c *change, row int, computed bool) (err error) {
	if !computed {
		c.targets, err = c.target.Eval(1)
		if err != nil {
			return err
		}
	}
	d, err := op.draftOf(c, c.targets.At(row))
	if err != nil {
		return err
	}
	if d != nil && d.assigned {
		if err := op.show(d); err != nil {
			return err
		}
	}
	if !computed && c.value != nil {
		c.values, err = op.valueFor(c, d)
		if err != nil {
			return err
		}
	}
	if d == nil || !d.old.Exists() {
		return nil
	}
	return op.change(c, d, row)
}

// show makes the properties that a draft has now the ones that its later items read, and count their changes from.
func (op *Update) show(d *draft) error {
	op.count(d)
	var labels []value.LabelID
	for i := range d.old.LabelCount() {
		labels = append(labels, d.old.Label(i))
	}
	encoded, err := appendRecord(op.s, nil, labels, d.properties)
	if err != nil {
		return err
	}
	d.show(value.Record(encoded))
	return nil
}

// valueFor computes the value of a change to d, which may be nil, for the current row.
func (op *Update) valueFor(c *change, d *draft) (batch.Column, error) {
	if d == nil || d.shown == d.old {
		return c.value.Eval(1)
	}
	op.preview = preview{View: op.s.View, entity: d.entity, record: d.shown}
	op.s.View = &op.preview
	op.s.Wrote()
	values, err := c.value.Eval(1)
	op.s.View = op.preview.View
	op.s.Wrote()
	op.preview = preview{}
	return values, err
}

// draftOf returns the draft of a target, or nil for null.
func (op *Update) draftOf(c *change, target value.Value) (*draft, error) {
	switch {
	case target.IsNull():
		return nil, nil
	case target.Kind() != value.KindNode && target.Kind() != value.KindEdge:
		return nil, fmt.Errorf("Update error: alias '%s' did not resolve to a graph entity", c.alias)
	}
	for i := len(op.drafts) - 1; i >= 0; i-- {
		if op.drafts[i].entity == target {
			return &op.drafts[i], nil
		}
	}
	record, err := op.recordOf(target)
	if err != nil {
		return nil, err
	}
	if n := len(op.drafts); n < cap(op.drafts) {
		op.drafts = op.drafts[:n+1]
	} else {
		op.drafts = append(op.drafts, draft{})
	}
	d := &op.drafts[len(op.drafts)-1]
	d.open(target, record)
	return d, nil
}

func (op *Update) recordOf(entity value.Value) (value.Record, error) {
	op.single[0] = entity
	_, err := op.s.Records(op.single[:], &op.records)
	return op.records[0], err
}

func (op *Update) change(c *change, d *draft, row int) error {
	txn := op.s.Txn
	switch c.Kind {
	case plan.SetProperty:
		v := value.Null()
		if c.value != nil {
			v = c.values.At(row)
		}
		return d.set(txn.Key(c.Names[0]), v)
	case plan.ReplaceAll, plan.AddProperties:
		d.assigned = true
		return op.setAll(d, c.values.At(row), c.Kind == plan.ReplaceAll)
	default:
	}
	if d.entity.Kind() != value.KindNode {
		return errEdgeLabels
	}
	for _, name := range c.Names {
		if c.Kind == plan.AddLabels {
			op.s.Stats.LabelsAdded += d.addLabel(txn.Label(name))
		} else if id, ok := txn.Schema().Labels.ID(name); ok {
			op.s.Stats.LabelsRemoved += d.removeLabel(id)
		}
	}
	return nil
}

func (op *Update) setAll(d *draft, from value.Value, replace bool) error {
	if from == d.entity {
		return nil
	}
	if replace {
		d.clear()
	}
	switch from.Kind() {
	case value.KindMap:
		for i, key := range from.Map().Keys {
			if err := d.set(op.s.Txn.Key(key), from.Map().Values[i]); err != nil {
				return err
			}
			if err := op.s.Tick(1); err != nil {
				return err
			}
		}
		return nil
	case value.KindNode, value.KindEdge:
		record, err := op.recordOf(from)
		for i := 0; err == nil && i < record.PropertyCount(); i++ {
			p := record.Property(i)
			err = d.set(p.Key, p.Value)
		}
		return err
	default:
		return value.Storable(value.Null()) // FalkorDB's text for anything but a map
	}
}

func (op *Update) count(d *draft) {
	set, removed := d.settle()
	op.s.Stats.PropertiesSet += set
	op.s.Stats.PropertiesRemoved += removed
}

func (op *Update) commit(d *draft) error {
	if !d.old.Exists() {
		return nil
	}
	op.count(d)
	var err error
	if op.encoded, err = appendRecord(op.s, op.encoded[:0], d.labels, d.properties); err != nil || string(op.encoded) == string(d.old) {
		return err
	}
	op.s.Wrote()
	if d.entity.Kind() == value.KindNode {
		return op.s.UpdateNode(d.entity.Node(), d.old, value.Record(op.encoded))
	}
	return op.s.Txn.UpdateEdge(d.entity.Edge(), d.old, value.Record(op.encoded))
}
