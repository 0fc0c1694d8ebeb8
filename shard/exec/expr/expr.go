// Package expr evaluates a plan's expressions, a column at a time.
//
// An expression whose operands are all shared by the rows of a batch is
// computed once, and gives a column of one value. A part that only some rows
// need is evaluated on a batch of just those rows.
package expr

import (
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// Expr is a compiled expression, bound to one State.
type Expr interface {
	// Eval returns the value on each of the n current rows, and leaves those rows current.
	// The column lasts until the next Eval, or for as long as the rows do if that is shorter.
	Eval(n int) (batch.Column, error)
}

// EvalAll sets columns[i] to the value of exprs[i] on the n current rows.
func EvalAll(exprs []Expr, n int, columns []batch.Column) (err error) {
	for i, e := range exprs {
		if columns[i], err = e.Eval(n); err != nil {
			return err
		}
	}
	return nil
}

// Compiler compiles the expressions of one plan.
type Compiler struct {
	State *batch.State
	// Subquery compiles the expressions that hold a plan.
	Subquery func(*plan.Subquery) Expr

	err error
	// These count the parts met so far that depend on the row, and that may differ even between equal rows.
	varying, volatile int
}

// Err returns the first failure of Compile. Nothing may be evaluated unless it is nil.
func (c *Compiler) Err() error { return c.err }

// Fail records that the plan cannot be run.
func (c *Compiler) Fail(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

// Compile compiles e. It gives nil for nil.
func (c *Compiler) Compile(e plan.Expr) Expr {
	switch e := e.(type) {
	case nil:
		return nil
	case *plan.Const:
		return &constant{e.Value}
	case *plan.Var:
		c.varying++
		return &variable{c.State, e.Slot}
	}
	before := c.varying
	compiled := c.compound(e)
	if c.varying == before {
		return &once{s: c.State, of: compiled}
	}
	return compiled
}

// CompileAll compiles each of exprs.
func (c *Compiler) CompileAll(exprs []plan.Expr) []Expr {
	compiled := make([]Expr, len(exprs))
	for i, e := range exprs {
		compiled[i] = c.Compile(e)
	}
	return compiled
}

// Steady runs compile, and reports whether what it compiled gives equal values on equal rows.
func (c *Compiler) Steady(compile func()) bool {
	before := c.volatile
	compile()
	return c.volatile == before
}

func (c *Compiler) compound(e plan.Expr) Expr {
	switch e := e.(type) {
	case *plan.Param:
		return &parameter{node: c.node(), name: e.Name}
	case *plan.Property:
		return &property{node: c.node(), of: c.entities(e.Of), name: e.Key, key: batch.Keys(e.Key)}
	case *plan.Resource:
		return c.resource(e)
	case *plan.HasLabels:
		return c.hasLabels(e)
	case *plan.Unary:
		return &unary{node: c.node(), op: e.Op, of: c.Compile(e.Of)}
	case *plan.Binary:
		return c.binary(e)
	case *plan.Slice:
		return c.slice(e)
	case *plan.Call:
		return c.call(e)
	case *plan.Coalesce:
		return &coalesce{node: c.node(), args: c.branches(e.Args)}
	case *plan.Previous:
		c.varying++
		c.volatile++
		return &previous{node: c.node(), of: c.Compile(e.Of)}
	case *plan.Case:
		return c.choice(e)
	case *plan.List:
		return &list{node: c.node(), items: c.operands(e.Items)}
	case *plan.Map:
		return &mapLiteral{node: c.node(), keys: e.Keys, values: c.operands(e.Values)}
	case *plan.MapProjection:
		return c.mapProjection(e)
	case *plan.Comprehension:
		return c.comprehension(e)
	case *plan.Reduce:
		return c.reduce(e)
	case *plan.Path:
		c.varying++
		return &path{node: c.node(), start: e.Start, steps: e.Steps}
	case *plan.Subquery:
		c.varying++
		return c.Subquery(e)
	}
	c.Fail("cannot evaluate an expression of type %T", e)
	return nil
}

// node is what most expressions have: their state, and a buffer for their result.
type node struct {
	s   *batch.State
	out batch.Column
}

func (c *Compiler) node() node { return node{s: c.State} }

func (e *node) result(n int) batch.Column { return batch.Resize(e.s, &e.out, n) }

// built checks a list or map that was just made, and counts the bytes that are new in it.
func (e *node) built(v value.Value, items int) error {
	if err := value.CheckLimits(v); err != nil {
		return err
	}
	return e.s.Scratch(items * value.Bytes)
}

// operands are expressions that every row needs.
type operands struct {
	exprs   []Expr
	columns []batch.Column
}

func (c *Compiler) operands(exprs []plan.Expr) operands {
	return operands{c.CompileAll(exprs), make([]batch.Column, len(exprs))}
}

// eval fills the columns, and returns how long a result made of them must be.
func (o *operands) eval(n int) (length int, err error) {
	length = 1
	for i, e := range o.exprs {
		if o.columns[i], err = e.Eval(n); err != nil {
			return 0, err
		}
		length = max(length, len(o.columns[i]))
	}
	return length, nil
}

// row fills dst with the operands' values on a row.
func (o *operands) row(dst []value.Value, row int) []value.Value {
	for i, c := range o.columns {
		dst[i] = c.At(row)
	}
	return dst
}

type constant [1]value.Value

func (e *constant) Eval(int) (batch.Column, error) { return e[:], nil }

type variable struct {
	s    *batch.State
	slot plan.Slot
}

func (e *variable) Eval(int) (batch.Column, error) { return e.s.Column(e.slot), nil }

var errMissingParameter = errors.New("Missing parameters")

type parameter struct {
	node
	name string
}

func (e *parameter) Eval(int) (batch.Column, error) {
	v, ok := e.s.Param(e.name)
	if !ok {
		return nil, errMissingParameter
	}
	e.result(1)[0] = v
	return e.out, nil
}

// once evaluates an expression that depends on no row when a run first needs it.
type once struct {
	s     *batch.State
	of    Expr
	run   uint64
	value [1]value.Value
}

func (e *once) Eval(int) (batch.Column, error) {
	if e.run != e.s.Run() {
		c, err := e.of.Eval(1)
		if err != nil {
			return nil, err
		}
		e.run, e.value[0] = e.s.Run(), c[0]
	}
	return e.value[:], nil
}

type previous struct {
	node
	of   Expr
	run  uint64
	last value.Value
}

func (e *previous) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	if e.run != e.s.Run() {
		e.run, e.last = e.s.Run(), value.Null()
	}
	out := e.result(n)
	for i := range out {
		out[i], e.last = e.last, in.At(i)
	}
	return out, nil
}
