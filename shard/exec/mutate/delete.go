package mutate

import (
	"cmp"
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

var errNotDeletable = errors.New("Delete type mismatch, expecting either Node or Relationship.")

// Delete removes nodes, edges and paths.
type Delete struct {
	s       *batch.State
	targets []expr.Expr
	inputs  batch.Carry

	nodes   []value.NodeID
	edges   []value.Edge
	account batch.Account
}

// NewDelete compiles a DELETE.
func NewDelete(c *expr.Compiler, targets []plan.Expr) *Delete {
	return &Delete{s: c.State, targets: c.CompileAll(targets), inputs: batch.NewCarry(c.State, batch.Free(targets...))}
}

// Run finds the targets of all n rows, and then removes them.
func (op *Delete) Run(n int) error {
	op.nodes, op.edges = op.nodes[:0], op.edges[:0]
	defer op.account.Clear(op.s)
	if err := inBatches(op.s, &op.inputs, n, func(_, n int) error { return op.collect(n) }); err != nil || len(op.nodes)+len(op.edges) == 0 {
		return err
	}
	slices.Sort(op.nodes)
	slices.SortFunc(op.edges, func(a, b value.Edge) int { return cmp.Compare(a.ID, b.ID) })
	op.s.Wrote()
	nodes, edges, err := op.s.Txn.Delete(slices.Compact(op.nodes), slices.Compact(op.edges))
	op.s.Stats.NodesDeleted += nodes
	op.s.Stats.RelationshipsDeleted += edges
	return err
}

func (op *Delete) collect(n int) error {
	for _, target := range op.targets {
		column, err := target.Eval(n)
		if err != nil {
			return err
		}
		for _, v := range column {
			if err := op.add(v); err != nil {
				return err
			}
			op.account.Add(op.s, value.Bytes+value.Size(v))
			if err := op.s.Tick(1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (op *Delete) add(v value.Value) error {
	switch v.Kind() {
	case value.KindNull:
	case value.KindNode:
		op.nodes = append(op.nodes, v.Node())
	case value.KindEdge:
		op.edges = append(op.edges, v.Edge())
	case value.KindPath:
		op.edges = append(op.edges, v.Path().Edges...)
		// A variable-length relationship variable stands for its relationships alone.
		if !v.Path().Hops {
			op.nodes = append(op.nodes, v.Path().Nodes...)
		}
	default:
		return errNotDeletable
	}
	return nil
}
