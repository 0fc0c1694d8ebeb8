package expr

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// branch is an expression that only some rows need.
type branch struct {
	expr  Expr
	carry batch.Carry
}

func (c *Compiler) branch(e plan.Expr) branch {
	return branch{c.Compile(e), batch.NewCarry(c.State, batch.Free(e))}
}

func (c *Compiler) branches(exprs []plan.Expr) []branch {
	branches := make([]branch, len(exprs))
	for i, e := range exprs {
		branches[i] = c.branch(e)
	}
	return branches
}

// eval returns a column for some of the n current rows, whose numbers ascend.
func (b *branch) eval(n int, rows []int32) (batch.Column, error) {
	switch len(rows) {
	case 0:
		return nil, nil
	case n:
		return b.expr.Eval(n)
	}
	b.carry.Grab()
	b.carry.Pick(rows)
	out, err := b.expr.Eval(len(rows))
	b.carry.Restore()
	return out, err
}

// fill sets some rows of out, which has a value for each current row.
func (b *branch) fill(out batch.Column, rows []int32) error {
	values, err := b.eval(len(out), rows)
	if err != nil {
		return err
	}
	mask := values.Mask()
	for i, row := range rows {
		out[row] = values[i&mask]
	}
	return nil
}

func checkTruth(v value.Value) error {
	if v.Kind() > value.KindBool {
		return value.Mismatch(v, value.KindBool, value.KindNull)
	}
	return nil
}

func not(v value.Value) value.Value {
	if v.IsNull() {
		return v
	}
	return value.Bool(!v.Bool())
}

func xor(a, b value.Value) (value.Value, error) {
	if err := checkTruth(a); err != nil {
		return value.Null(), err
	}
	if err := checkTruth(b); err != nil || a.IsNull() || b.IsNull() {
		return value.Null(), err
	}
	return value.Bool(a.Bool() != b.Bool()), nil
}

// Condition is an expression that picks rows.
type Condition struct {
	s    *batch.State
	expr Expr
	rows []int32
}

// Condition compiles e as a condition.
func (c *Compiler) Condition(e plan.Expr) *Condition {
	return &Condition{s: c.State, expr: c.Compile(e)}
}

// Rows returns, ascending, those of the n current rows on which the condition is true.
func (c *Condition) Rows(n int) ([]int32, error) {
	truth, err := c.expr.Eval(n)
	if err != nil {
		return nil, err
	}
	rows, k := batch.Resize(c.s, &c.rows, len(truth)), 0
	for i := range truth {
		if truth[i].Kind() > value.KindBool {
			return nil, value.Mismatch(truth[i], value.KindBool)
		}
		rows[k] = int32(i)
		k += batch.Bit(truth[i].Bool())
	}
	if k == len(truth) {
		return batch.EveryRow(n), nil
	}
	return rows[:k], nil
}

// logic is AND, where false decides, or OR, where true does.
type logic struct {
	node
	decisive bool
	left     Expr
	right    branch
	open     []int32
}

func (e *logic) Eval(n int) (batch.Column, error) {
	left, err := e.left.Eval(n)
	if err != nil {
		return nil, err
	}
	decided := value.Bool(e.decisive)
	out, open, k := e.result(n), batch.Resize(e.s, &e.open, n), 0
	for i := range out {
		v := left.At(i)
		if v.Kind() > value.KindBool {
			return nil, checkTruth(v)
		}
		out[i], open[k] = v, int32(i)
		k += batch.Bit(v.Bool() != e.decisive) | batch.Bit(v.IsNull())
	}
	right, err := e.right.eval(n, open[:k])
	if err != nil {
		return nil, err
	}
	for i, row := range open[:k] {
		switch v := right.At(i); {
		case v.Kind() > value.KindBool:
			return nil, checkTruth(v)
		case v.IsNull() || v == decided:
			out[row] = v
		}
	}
	return out, nil
}

type coalesce struct {
	node
	args []branch
	open []int32
}

func (e *coalesce) Eval(n int) (batch.Column, error) {
	out := e.result(n)
	clear(out)
	open := append(e.open[:0], batch.EveryRow(n)...)
	e.open = open
	for i := 0; i < len(e.args) && len(open) > 0; i++ {
		if err := e.args[i].fill(out, open); err != nil {
			return nil, err
		}
		k := 0
		for _, row := range open {
			open[k] = row
			k += batch.Bit(out[row].IsNull())
		}
		open = open[:k]
	}
	return out, nil
}

// choice is CASE.
type choice struct {
	node
	subject     Expr
	when, then  []branch
	otherwise   branch
	open, taken []int32
}

func (c *Compiler) choice(e *plan.Case) Expr {
	otherwise := e.Else
	if otherwise == nil {
		otherwise = &plan.Const{}
	}
	return &choice{node: c.node(), subject: c.Compile(e.Subject), when: c.branches(e.When), then: c.branches(e.Then), otherwise: c.branch(otherwise)}
}

func (e *choice) Eval(n int) (batch.Column, error) {
	var subject batch.Column
	if e.subject != nil {
		var err error
		if subject, err = e.subject.Eval(n); err != nil {
			return nil, err
		}
	}
	out := e.result(n)
	e.open = append(e.open[:0], batch.EveryRow(n)...)
	for i := 0; i < len(e.when) && len(e.open) > 0; i++ {
		when, err := e.when[i].eval(n, e.open)
		if err != nil {
			return nil, err
		}
		if err := e.take(subject, when); err != nil {
			return nil, err
		}
		if err := e.then[i].fill(out, e.taken); err != nil {
			return nil, err
		}
		if err := e.s.Tick(len(e.open)); err != nil {
			return nil, err
		}
	}
	return out, e.otherwise.fill(out, e.open)
}

// take moves the rows that a WHEN accepts from open to taken. As in FalkorDB, it accepts all but false and null.
func (e *choice) take(subject, when batch.Column) error {
	open := e.open
	e.open, e.taken = open[:0], e.taken[:0]
	for i, row := range open {
		v := when.At(i)
		if subject != nil {
			if err := e.s.Weigh(v); err != nil {
				return err
			}
			v = value.Equal(subject.At(int(row)), v)
		}
		if v.Kind() > value.KindBool || v.Bool() {
			e.taken = append(e.taken, row)
		} else {
			e.open = append(e.open, row)
		}
	}
	return nil
}
