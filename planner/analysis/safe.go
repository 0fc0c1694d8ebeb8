package analysis

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Safe reports whether no row can make e fail, so that it may run on more rows than the query
// asks for, or on none. A parameter that is missing, or is no list where IN wants one, does not
// count: that is wrong whatever the rows are.
func (s *Slots) Safe(e plan.Expr) bool {
	safe := true
	plan.Walker{
		Expr: func(e plan.Expr) { safe = safe && s.safeAtTop(e) },
		Op:   func(op plan.Op) { safe = safe && s.safeOp(op) },
	}.InExpr(e)
	return safe
}

// SafeTest is Safe for a condition, which also fails if it gives something other than a boolean.
func (s *Slots) SafeTest(e plan.Expr) bool { return s.Gives(e, Bool) && s.Safe(e) }

func (s *Slots) safeAtTop(e plan.Expr) bool {
	switch e := e.(type) {
	case *plan.Const, *plan.Param, *plan.Var, *plan.List, *plan.Map, *plan.Coalesce, *plan.Path, *plan.Subquery:
		return true
	case *plan.Property:
		_, isParam := e.Of.(*plan.Param)
		return isParam || s.Gives(e.Of, Node|Edge|Map)
	case *plan.Resource:
		return e.Reading != plan.StepToResource
	case *plan.HasLabels:
		return s.Gives(e.Of, Node|Edge)
	case *plan.Unary:
		return e.Op == plan.IsNull || e.Op == plan.IsNotNull || e.Op == plan.Not && s.Gives(e.Of, Bool)
	case *plan.Binary:
		return s.safeBinary(e)
	case *plan.Call:
		kinds := totalOn(e.Function)
		return kinds != 0 && len(e.Args) == 1 && s.Gives(e.Args[0], kinds)
	}
	return false
}

func (s *Slots) safeBinary(e *plan.Binary) bool {
	switch e.Op {
	case plan.And, plan.Or, plan.Xor:
		return s.Gives(e.Left, Bool) && s.Gives(e.Right, Bool)
	case plan.In:
		_, isParam := e.Right.(*plan.Param)
		return isParam || s.Gives(e.Right, List)
	case plan.Matches:
		return false
	default:
		return IsTest(e.Op)
	}
}

// totalOn returns the kinds of argument for which a function always has a value.
func totalOn(function string) value.Kinds {
	switch function {
	case "id":
		return Node | Edge
	case "labels":
		return Node
	case "type", "startnode", "endnode":
		return Edge
	case "length", "nodes", "relationships":
		return Path
	case "size":
		return List | Text
	case "exists":
		return Unknown
	}
	return 0
}

func (s *Slots) safeOp(op plan.Op) bool {
	switch op := op.(type) {
	case *plan.NodeScan, *plan.IndexSeek, *plan.Project, *plan.Unwind, *plan.Distinct, *plan.Apply, *plan.HashJoin:
		return true
	case *plan.Filter:
		return s.Gives(op.Where, Bool)
	case *plan.Expand:
		return s.safeStep(&op.Step)
	case *plan.VarExpand:
		return s.safeStep(&op.Step) && (op.Where == nil || s.Gives(op.Where, Bool))
	}
	return false
}

func (s *Slots) safeStep(step *plan.Step) bool {
	return s.Gives(Var(step.From), Node) && (!step.Into || s.Gives(Var(step.To), Node))
}
