package exec

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/planner/procedure"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/index/fulltext"
	"github.com/shoal-graph/shoal/shard/view"
)

var errUnknownKey = errors.New("Attempted to access undefined attribute")

// indexSearch is a call of a procedure that searches a full-text or vector index.
type indexSearch struct {
	fanout
	procedure string
	entity    schema.Entity
	args      []expr.Expr
	// values holds the arguments of every row, one row after the other.
	values           []value.Value
	entities, scores batch.Column
}

// indexSearch returns nil for any other procedure.
func (at *site) indexSearch(op *plan.ProcedureCall) operator {
	var entity schema.Entity
	switch op.Procedure {
	case procedure.TextNodes, procedure.VectorNodes:
	case procedure.TextEdges, procedure.VectorEdges:
		entity = schema.Edge
	default:
		return nil
	}
	o := &indexSearch{fanout: at.fanout(op.Yields...), procedure: op.Procedure, entity: entity, args: at.CompileAll(op.Args)}
	o.adds(op.Yields[0], &o.entities)
	o.adds(op.Yields[1], &o.scores)
	return o
}

func (o *indexSearch) push(n int) error {
	values := batch.Resize(o.s, &o.values, n*len(o.args))
	defer clear(values)
	for i, arg := range o.args {
		column, err := arg.Eval(n)
		if err != nil {
			return err
		}
		for row := range n {
			values[row*len(o.args)+i] = column.At(row)
		}
	}
	search := o.byVector
	if o.procedure == procedure.TextNodes || o.procedure == procedure.TextEdges {
		search = o.byText
	}
	o.begin()
	for row := range n {
		mark := o.s.Mark()
		o.s.NoteRead()
		if err := search(values[row*len(o.args):], func(hit view.Hit, score float64) error { return o.found(row, hit, score) }); err != nil {
			return err
		}
		o.s.Drop(mark)
	}
	return o.flush()
}

func (o *indexSearch) found(row int, hit view.Hit, score float64) error {
	entity := hit.Node.Value()
	if o.entity == schema.Edge {
		entity = hit.Link.Edge(hit.Node, view.Outgoing).Value()
	}
	// A column that nothing reads is not emptied by a flush.
	o.entities, o.scores = append(o.entities[:len(o.rows)], entity), append(o.scores[:len(o.rows)], value.Float(score))
	return o.add(row)
}

// byText gives no rows for arguments that are not strings, or where there is no index, as FalkorDB does.
func (o *indexSearch) byText(args []value.Value, found func(view.Hit, float64) error) error {
	owner, query := args[0], args[1]
	if owner.Kind() != value.KindString || query.Kind() != value.KindString {
		return nil
	}
	index := o.s.View.Schema().TextIndex(o.entity, owner.Str())
	if index == nil {
		return nil
	}
	if err := o.s.Weigh(query); err != nil {
		return err
	}
	return fulltext.Search(o.s, o.s.View, index, query.Str(), found)
}

func (o *indexSearch) byVector(args []value.Value, found func(view.Hit, float64) error) error {
	index, err := o.vectorIndex(args)
	if err != nil {
		return err
	}
	k, vector, counts := args[2].Int(), args[3].Vector(), o.s.View.Counts()
	if len(vector) != index.Vector.Dimension {
		return fmt.Errorf("Vector dimension mismatch, expected %d but got %d", index.Vector.Dimension, len(vector))
	}
	k = min(k, max(counts.Nodes, counts.Edges, 1), view.MaxNearest)
	// A view.Top holds twice what it keeps.
	if err := o.s.Scratch(2 * int(k) * int(unsafe.Sizeof(view.Near{}))); err != nil {
		return err
	}
	nearest, err := o.s.View.Nearest(o.s.Context(), &index, vector, int(k))
	for i := 0; i < len(nearest) && err == nil; i++ {
		err = found(nearest[i].Hit, float64(nearest[i].Distance))
	}
	if err != nil {
		return err
	}
	return o.s.Check()
}

func (o *indexSearch) vectorIndex(args []value.Value) (schema.Index, error) {
	owner, key, k, vector := args[0], args[1], args[2], args[3]
	if owner.Kind() == value.KindString && key.Kind() == value.KindString &&
		k.Kind() == value.KindInt && k.Int() > 0 && vector.Kind() == value.KindVector {
		s := o.s.View.Schema()
		if index, ok := s.FindRole(schema.Vector, o.entity, owner.Str(), key.Str()); ok {
			return index, nil
		}
		if _, known := s.Keys.ID(key.Str()); !known {
			return schema.Index{}, errUnknownKey
		}
	}
	return schema.Index{}, fmt.Errorf("Invalid arguments for procedure '%s'", o.procedure)
}
