package eigenql

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
)

// maxColumns bounds the columns, and the keys of GROUP BY and ORDER BY, which are compared in pairs.
const maxColumns = 1000

// check refuses a resolved program whose shape is wrong.
func check(q *program) {
	for _, r := range q.relations {
		for _, d := range r.rules {
			if len(d.head) != r.width() {
				fail("TypeCheck", "relation_arity", "%.100s is defined with %d columns and with %d", r.name, r.width(), len(d.head))
			}
			bound := checkBody(d.body)
			for _, name := range d.head {
				checkExpr(variable(name), bound, "")
			}
		}
	}
	bound := checkBody(q.body)
	if max(len(q.columns), len(q.groupBy), len(q.orderBy)) > maxColumns {
		fail("Parser", "syntax", "RETURN, GROUP BY and ORDER BY take at most %d expressions each", maxColumns)
	}
	for _, e := range q.groupBy {
		checkExpr(e, bound, "aggregate_nested")
	}
	for i, c := range q.columns {
		if slices.ContainsFunc(q.columns[:i], func(earlier column) bool { return earlier.name == c.name }) {
			fail("TypeCheck", "duplicate_column", "two columns are called %.100q", c.name)
		}
		checkOutput(c.expr, bound)
	}
	for _, key := range q.orderBy {
		checkOutput(key.expr, bound)
	}
	groups := q.groups()
	for _, c := range q.columns {
		if groups && !c.expr.isAggregate() && !slices.ContainsFunc(q.groupBy, c.expr.same) {
			fail("TypeCheck", "aggregate_without_group_by", "the column %.100q is neither an aggregate nor in GROUP BY", c.name)
		}
	}
	for i, key := range q.orderBy {
		if q.columnOf(key.expr) < 0 {
			fail("TypeCheck", "order_by_not_projected", "key %d of ORDER BY is not the expression of any column", i+1)
		}
	}
}

func (q *program) groups() bool {
	return len(q.groupBy) > 0 || slices.ContainsFunc(q.columns, func(c column) bool { return c.expr.isAggregate() })
}

func (q *program) columnOf(e *expr) int {
	return slices.IndexFunc(q.columns, func(c column) bool { return c.expr.same(e) })
}

// checkBody returns the variables that the body binds.
func checkBody(b body) map[string]bool {
	for _, p := range b.patterns {
		if p.relation == nil && len(p.variables) > 1 {
			fail("TypeCheck", "relation_arity", "the class %.200s takes one variable", p.class)
		}
		if p.relation != nil && len(p.variables) > p.relation.width() {
			fail("TypeCheck", "relation_arity", "%.100s is given %d variables, but has %d columns", p.relation.name, len(p.variables), p.relation.width())
		}
	}
	bound := b.binds()
	for _, e := range b.where {
		checkExpr(e, bound, "aggregate_in_where")
	}
	return bound
}

// checkOutput checks an expression that may be an aggregate.
func checkOutput(e *expr, bound map[string]bool) {
	if e.isAggregate() && len(e.args) == 1 {
		e = e.args[0]
	} else if e.isAggregate() {
		checkCall(e)
	}
	checkExpr(e, bound, "aggregate_nested")
}

// checkExpr checks an expression in which an aggregate breaks the given rule.
func checkExpr(e *expr, bound map[string]bool, rule string) {
	e.walk(func(e *expr) {
		switch {
		case e.kind == pathExpr && !bound[e.text]:
			fail("TypeCheck", "unbound_variable", "no positive pattern binds %.100s", e.text)
		case e.isAggregate():
			fail("TypeCheck", rule, "%s must be a whole column or a whole key of ORDER BY", e.text)
		case e.kind == callExpr:
			checkCall(e)
		}
	})
}

func checkCall(e *expr) {
	arity, known := arities[e.text]
	if !known {
		fail("TypeCheck", "unknown_function", "there is no function %.100q", e.text)
	}
	if len(e.args) != arity {
		fail("TypeCheck", "function_arity", "%s is given %d arguments, but takes %d", e.text, len(e.args), arity)
	}
}

func mayNotBeBoolean(e *expr) bool { return typeOf(e) != result.Boolean }

// typeOf returns the data type that the form of an expression gives its column.
func typeOf(e *expr) result.Type {
	switch e.kind {
	case literalExpr:
		return [...]result.Type{value.KindBool: result.Boolean, value.KindInt: result.Integer, value.KindFloat: result.Float, value.KindString: result.String}[e.value.Kind()]
	case unaryExpr, binaryExpr, callExpr:
	default:
		return result.String
	}
	switch e.text {
	case "=", "<>", "<", "<=", ">", ">=", "AND", "OR", "NOT", "IN", "NOT IN", "LIKE", "NOT LIKE", "NOT EXISTS", "CONTAINS":
		return result.Boolean
	case "COUNT", "LENGTH":
		return result.Integer
	case "AVG", "**":
		return result.Float
	case "+", "-", "*", "/", "%":
		operands := mapped(e.args, typeOf)
		integers := !slices.ContainsFunc(operands, func(t result.Type) bool { return t != result.Integer })
		if e.text == "+" && e.kind == unaryExpr || e.text == "/" && integers || slices.Contains(operands, result.Float) {
			return result.Float
		}
		if integers {
			return result.Integer
		}
	}
	return result.String
}
