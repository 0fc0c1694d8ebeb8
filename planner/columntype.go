package planner

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
)

// columnType returns the type that Eigon declares for a column. It goes by the form of the expression as written, which may be nil.
func columnType(e cypher.Expr) result.Type {
	switch e := e.(type) {
	case *cypher.Literal:
		switch e.Value.Kind() {
		case value.KindBool:
			return result.Boolean
		case value.KindInt:
			return result.Integer
		case value.KindFloat:
			return result.Float
		default:
		}
	case *cypher.Unary:
		if e.Op != plan.Negate && e.Op != plan.Plus {
			return result.Boolean
		}
		if operand := columnType(e.Of); operand != result.Boolean {
			return operand
		}
	case *cypher.Binary:
		return binaryType(e)
	case *cypher.Call:
		switch e.Name {
		case "count", "size", "length", "id", "tointeger":
			return result.Integer
		case "avg", "tofloat":
			return result.Float
		}
	}
	return result.String
}

func binaryType(e *cypher.Binary) result.Type {
	switch {
	case analysis.IsTest(e.Op):
		return result.Boolean
	case e.Op == plan.Power:
		return result.Float
	case e.Op == plan.Index:
		return result.String
	}
	switch left, right := columnType(e.Left), columnType(e.Right); {
	case left == result.Float || right == result.Float:
		return result.Float
	case left == result.Integer && right == result.Integer:
		return result.Integer
	default:
		return result.String
	}
}
