package expr

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

func isEntity(v value.Value) bool { return v.Kind() == value.KindNode || v.Kind() == value.KindEdge }

// entities is an operand whose values may be nodes and edges.
type entities struct {
	Expr
	s      *batch.State
	buffer []value.Record
}

func (c *Compiler) entities(e plan.Expr) entities { return entities{Expr: c.Compile(e), s: c.State} }

// records returns the records for the column that Eval just gave.
func (e *entities) records(c batch.Column) (records []value.Record, allEntities bool, err error) {
	if v, ok := e.Expr.(*variable); ok {
		return e.s.SlotRecords(v.slot)
	}
	allEntities, err = e.s.Records(c, &e.buffer)
	return e.buffer, allEntities, err
}

type property struct {
	node
	of   entities
	name string
	key  batch.Names[value.KeyID]
}

func (e *property) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	records, allEntities, err := e.of.records(in)
	if err != nil {
		return nil, err
	}
	out := e.result(len(in))
	if key := e.key.IDs(e.s); len(key) == 1 {
		value.GetEach(records, key[0], out)
	} else {
		clear(out)
	}
	if allEntities {
		return out, nil
	}
	for i, v := range in {
		switch {
		case v.Kind() == value.KindMap:
			out[i], _ = v.Map().Get(e.name)
			err = e.s.Tick(len(v.Map().Keys) / 8)
		case !isEntity(v):
			out[i], err = function.Property(v, e.name)
		}
		if err != nil {
			return nil, err
		}
	}
	return out, nil
}

// subscript is Left[Right], where Left may be an entity.
type subscript struct {
	node
	left  entities
	right Expr
}

func (e *subscript) Eval(n int) (batch.Column, error) {
	left, right, err := evalBoth(e.left.Expr, e.right, n)
	if err != nil {
		return nil, err
	}
	var records []value.Record
	out := e.result(max(len(left), len(right)))
	for i := range out {
		of, index := left.At(i), right.At(i)
		switch {
		case of.Kind() == value.KindList && index.Kind() == value.KindInt && uint64(index.Int()) < uint64(len(of.List())):
			out[i] = of.List()[index.Int()]
		case !isEntity(of):
			if out[i], err = function.Index(of, index); err == nil {
				err = e.s.Tick(shallowSize(of) / 256)
			}
		case index.IsNull():
			out[i] = index
		case index.Kind() != value.KindString:
			err = value.Mismatch(index, value.KindString)
		default:
			if records == nil {
				if records, _, err = e.left.records(left); err != nil {
					return nil, err
				}
			}
			out[i] = value.Null()
			if key, ok := e.s.View.Schema().Keys.ID(index.Str()); ok {
				out[i] = records[i&left.Mask()].Get(key)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return out, nil
}

type hasLabels struct {
	node
	of     entities
	labels batch.Names[value.LabelID]
	types  batch.Names[value.TypeID]
	// needed is how many of the names must apply.
	needed int
}

func (c *Compiler) hasLabels(e *plan.HasLabels) Expr {
	names := slices.Compact(slices.Sorted(slices.Values(e.Labels)))
	h := &hasLabels{node: c.node(), of: c.entities(e.Of), labels: batch.Labels(names...), types: batch.Types(names...), needed: len(names)}
	if e.Any {
		h.needed = 1
	}
	return h
}

func (e *hasLabels) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	labels := e.labels.IDs(e.s)
	if e.universal(labels) && allNodes(in) {
		e.result(1)[0] = value.Bool(true)
		return e.out, nil
	}
	records, _, err := e.of.records(in)
	if err != nil {
		return nil, err
	}
	out := e.result(len(in))
	for i := range in {
		found := 0
		switch in[i].Kind() {
		case value.KindNode:
			for _, label := range labels {
				found += batch.Bit(records[i].HasLabel(label))
			}
		case value.KindEdge:
			found = batch.Bit(slices.Contains(e.types.IDs(e.s), in[i].Edge().Type))
		case value.KindNull:
			out[i] = value.Null()
			continue
		default:
			return nil, value.Mismatch(in[i], value.KindNode, value.KindNull)
		}
		out[i] = value.Bool(found >= e.needed)
	}
	return out, nil
}

// universal reports whether the counts show that every node passes. A query that writes may hold deleted nodes, which do not.
func (e *hasLabels) universal(labels []value.LabelID) bool {
	if e.s.Plain || e.s.Txn != nil {
		return false
	}
	counts, found := e.s.View.Counts(), 0
	for _, label := range labels {
		found += batch.Bit(counts.Label(label) == counts.Nodes)
	}
	return found >= e.needed
}

func allNodes(c batch.Column) bool {
	for i := range c {
		if c[i].Kind() != value.KindNode {
			return false
		}
	}
	return true
}
