package rule

import (
	"errors"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// maxFolded bounds, in bytes, the operands and the result of an operator or function that is folded.
// Plans are cached and sent, so large values are left to the run, which has a memory budget.
const maxFolded = 4 << 10

// foldConstants computes what depends on no row, parameter or clock. An expression that fails
// is left alone, so that it fails only if the query reaches it.
func foldConstants(r *rewriter) {
	context := &function.Context{Reserve: func(bytes int) error {
		if bytes > maxFolded {
			return errors.ErrUnsupported
		}
		return nil
	}}
	r.eachExpr(func(e plan.Expr) plan.Expr {
		if v, ok := fold(context, e); ok {
			return &plan.Const{Value: v}
		}
		return e
	})
}

func fold(context *function.Context, e plan.Expr) (value.Value, bool) {
	var compute func(args []value.Value) (value.Value, error)
	var operands []plan.Expr
	switch e := e.(type) {
	case *plan.List:
		items, ok := constants(e.Items)
		return value.List(items), ok
	case *plan.Map:
		values, ok := constants(e.Values)
		return (&value.Map{Keys: e.Keys[:len(values)], Values: values}).Value(), ok
	case *plan.Unary:
		if e.Op == plan.Negate {
			operands = []plan.Expr{e.Of}
			compute = func(args []value.Value) (value.Value, error) { return function.Negate(args[0]) }
		}
	case *plan.Binary:
		if operator := arithmetic(e.Op); operator != nil {
			operands = []plan.Expr{e.Left, e.Right}
			compute = func(args []value.Value) (value.Value, error) { return operator(args[0], args[1]) }
		}
	case *plan.Call:
		if f, ok := function.LookupScalar(e.Function); ok && !f.Volatile && !f.ReadsClock {
			operands = e.Args
			compute = func(args []value.Value) (value.Value, error) { return f.Call(context, args) }
		}
	}
	args, ok := constants(operands)
	if compute == nil || !ok || value.Size(value.List(args)) > maxFolded {
		return value.Null(), false
	}
	v, err := compute(args)
	return v, err == nil && value.Size(v) <= maxFolded
}

func constants(exprs []plan.Expr) ([]value.Value, bool) {
	var values []value.Value
	for _, e := range exprs {
		c, ok := e.(*plan.Const)
		if !ok {
			return nil, false
		}
		values = append(values, c.Value)
	}
	return values, true
}

func arithmetic(op plan.BinaryOp) func(a, b value.Value) (value.Value, error) {
	switch op {
	case plan.Add:
		return function.Add
	case plan.Subtract:
		return function.Subtract
	case plan.Multiply:
		return function.Multiply
	case plan.Divide:
		return function.Divide
	case plan.Modulo:
		return function.Modulo
	case plan.Power:
		return function.Power
	default:
		return nil
	}
}
