package eigenql

import (
	"strings"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Absent is null in a plan. On Eigon's values, Cypher's =, <>, AND, OR and NOT then mean what EigenQL's do.
var comparisons = map[string]plan.BinaryOp{
	"=": plan.Equal, "<>": plan.NotEqual, "<": plan.Less, "<=": plan.LessEqual, ">": plan.Greater, ">=": plan.GreaterEqual,
}

// call calls one of EigenQL's own functions.
func call(name string, args ...plan.Expr) plan.Expr {
	return analysis.Call(function.EigenQL+strings.ToLower(name), args...)
}

func read(reading plan.Reading, of plan.Expr, names ...string) plan.Expr {
	return &plan.Resource{Reading: reading, Of: of, Names: names}
}

func (c *chain) property(resource plan.Expr, iri string) *plan.Resource {
	e := &plan.Resource{Reading: plan.ResourceValue, Of: resource, Names: []string{iri}}
	if c.ontology.DataType(iri) == eigon.Resource {
		e.Reading = plan.ResourceReference
	}
	return e
}

// condition is boolean for a place where false and absent are alike. There, Cypher's faster
// comparison with a number or a string will do, though it is null where the types differ.
func (c *chain) condition(e *expr) plan.Expr {
	if name, operator, constant, ok := e.bound(); ok && (constant.value.IsNumber() || constant.value.Kind() == value.KindString) {
		return &plan.Binary{Op: comparisons[operator], Left: c.valueOf(name), Right: c.expr(constant)}
	}
	return c.boolean(e)
}

func (c *chain) boolean(e *expr) plan.Expr {
	if mayNotBeBoolean(e) {
		return call("boolean", c.expr(e))
	}
	return c.expr(e)
}

func (c *chain) expr(e *expr) plan.Expr {
	c.spend(4)
	switch e.kind {
	case literalExpr:
		return &plan.Const{Value: e.value}
	case parameterExpr:
		return &plan.Param{Name: e.text}
	case pathExpr:
		return c.path(e)
	case arrayExpr:
		return call("array", mapped(e.args, c.expr)...)
	case unaryExpr:
		return c.unary(e.text, e.args[0])
	case binaryExpr:
		return c.binary(e.text, e.args[0], e.args[1])
	default:
		return call(e.text, mapped(e.args, c.expr)...)
	}
}

func (c *chain) path(e *expr) plan.Expr {
	v := c.valueOf(e.text)
	for i, step := range e.steps {
		if resource, found := c.resources[e.text]; found && i == 0 {
			v = c.property(analysis.Var(resource), step)
		} else {
			v = c.property(read(plan.StepToResource, v), step)
		}
	}
	return v
}

func (c *chain) unary(operator string, of *expr) plan.Expr {
	switch operator {
	case "NOT EXISTS":
		return &plan.Unary{Op: plan.IsNull, Of: c.expr(of)}
	case "NOT":
		return &plan.Unary{Op: plan.Not, Of: c.boolean(of)}
	case "-":
		return call("*", integer(-1), c.expr(of))
	default:
		return call("*", &plan.Const{Value: value.Float(1)}, c.expr(of))
	}
}

func (c *chain) binary(operator string, left, right *expr) plan.Expr {
	switch operator {
	case "AND":
		return &plan.Binary{Op: plan.And, Left: c.boolean(left), Right: c.boolean(right)}
	case "OR":
		return &plan.Binary{Op: plan.Or, Left: c.boolean(left), Right: c.boolean(right)}
	case "=", "<>":
		return &plan.Binary{Op: comparisons[operator], Left: c.expr(left), Right: c.expr(right)}
	case "NOT IN", "NOT LIKE":
		return &plan.Unary{Op: plan.Not, Of: c.binary(strings.TrimPrefix(operator, "NOT "), left, right)}
	case "IN":
		return call("contains", c.expr(right), c.expr(left))
	default:
		return call(operator, c.expr(left), c.expr(right))
	}
}
