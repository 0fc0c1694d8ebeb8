package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// subquery is an expression that runs a plan.
type subquery struct {
	s         *batch.State
	kind      plan.SubqueryKind
	inner     *nested
	selection expr.Expr
	out       batch.Column
	collected [][]value.Value
	// bytes counts what the results hold while the inner plan runs, as that plan's own count ends with each of its batches.
	bytes batch.Account
}

func (b *builder) subquery(e *plan.Subquery) expr.Expr {
	x := &subquery{s: b.s, kind: e.Kind, selection: b.Compile(e.Select)}
	x.inner = b.nested(e.Plan, batch.Free(e.Select), e.Kind == plan.Exists || e.Kind == plan.First, x.receive)
	return x
}

func (x *subquery) Eval(n int) (batch.Column, error) {
	out := batch.Resize(x.s, &x.out, n)
	none := [...]value.Value{plan.Exists: value.Bool(false), plan.Count: value.Int(0), plan.First: value.Null()}[x.kind]
	for row := range out {
		out[row] = none
	}
	if x.kind == plan.Collect {
		clear(batch.Resize(x.s, &x.collected, n))
	}
	err := x.inner.run(n)
	bytes := x.bytes.Bytes(x.s)
	x.bytes.Clear(x.s)
	if err != nil {
		return nil, err
	}
	// From here on the results count like any other computed value.
	if err := x.s.Scratch(bytes); err != nil {
		return nil, err
	}
	for row, items := range x.collected {
		out[row] = value.List(slices.Clip(items))
		if err := value.CheckLimits(out[row]); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func (x *subquery) receive(n int, owners batch.Column) (err error) {
	selected := batch.Column(nulls[:])
	if x.selection != nil {
		if selected, err = x.selection.Eval(n); err != nil {
			return err
		}
	}
	for row := range n {
		switch owner, v := owners.At(row).Int(), selected.At(row); x.kind {
		case plan.Exists:
			x.out[owner] = value.Bool(true)
		case plan.Count:
			x.out[owner] = value.Int(x.out[owner].Int() + 1)
		case plan.Collect:
			x.collected[owner] = append(x.collected[owner], v)
			x.bytes.Add(x.s, 2*value.Bytes+value.Size(v))
		case plan.First:
			if !x.inner.answered[owner] {
				x.out[owner], x.inner.answered[owner] = v, true
				x.bytes.Add(x.s, value.Size(v))
			}
		}
	}
	return x.s.Tick(n)
}
