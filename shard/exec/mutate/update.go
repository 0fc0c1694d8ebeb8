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

// Update is one SET or REMOVE clause. On each row all its values are computed
// before any is written, and they see what the rows before it wrote.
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
			if err := op.eval(1); err != nil {
				return err
			}
			at = 0
		}
		if err := op.apply(at); err != nil {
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

func (op *Update) apply(row int) error {
	op.drafts = op.drafts[:0]
	for i := range op.changes {
		c := &op.changes[i]
		d, err := op.draftOf(c, c.targets.At(row))
		if err != nil {
			return err
		}
		if d == nil || !d.old.Exists() {
			continue
		}
		if err := op.change(c, d, row); err != nil {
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

func (op *Update) commit(d *draft) error {
	if !d.old.Exists() {
		return nil
	}
	set, removed := d.settle()
	op.s.Stats.PropertiesSet += set
	op.s.Stats.PropertiesRemoved += removed
	var err error
	if op.encoded, err = appendRecord(op.s, op.encoded[:0], d.labels, d.properties); err != nil || string(op.encoded) == string(d.old) {
		return err
	}
	op.s.Wrote()
	if d.entity.Kind() == value.KindNode {
		return op.s.Txn.UpdateNode(d.entity.Node(), d.old, value.Record(op.encoded))
	}
	return op.s.Txn.UpdateEdge(d.entity.Edge(), d.old, value.Record(op.encoded))
}
