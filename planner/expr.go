package planner

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
)

// expr translates an expression, which may be nil. The result shares no part with any other.
func (t *translator) expr(e cypher.Expr) plan.Expr {
	if e == nil {
		return nil
	}
	if !t.spend(1) {
		return &plan.Const{}
	}
	switch e := e.(type) {
	case *cypher.Literal:
		return &plan.Const{Value: e.Value}
	case *cypher.Parameter:
		return &plan.Param{Name: e.Name}
	case *cypher.Variable:
		return t.read(t.lookup(t.scope, e.Name))
	case *cypher.Property:
		return &plan.Property{Of: t.expr(e.Of), Key: e.Key}
	case *cypher.HasLabels:
		return &plan.HasLabels{Of: t.expr(e.Of), Labels: e.Labels, Any: e.Any}
	case *cypher.Unary:
		return &plan.Unary{Op: e.Op, Of: t.expr(e.Of)}
	case *cypher.Binary:
		return t.withListOperand(&plan.Binary{Op: e.Op, Left: t.expr(e.Left), Right: t.expr(e.Right)})
	case *cypher.Slice:
		return &plan.Slice{Of: t.asList(t.expr(e.Of)), From: t.expr(e.From), To: t.expr(e.To)}
	case *cypher.Call:
		return t.call(e)
	case *cypher.Case:
		return t.caseExpr(e)
	case *cypher.List:
		return &plan.List{Items: t.exprs(e.Items)}
	case *cypher.Map:
		return &plan.Map{Keys: e.Keys, Values: t.exprs(e.Values)}
	case *cypher.MapProjection:
		return &plan.MapProjection{Of: t.expr(e.Of), All: e.All, Keys: e.Keys, Values: t.exprs(e.Values)}
	default:
		return t.scopedExpr(e)
	}
}

func (t *translator) exprs(list []cypher.Expr) []plan.Expr {
	var exprs []plan.Expr
	for _, e := range list {
		exprs = append(exprs, t.expr(e))
	}
	return exprs
}

// read returns the value of a variable's slot.
func (t *translator) read(slot plan.Slot) plan.Expr {
	if path, ok := t.paths[slot]; ok && t.spend(len(path.Steps)) {
		return &plan.Path{Start: path.Start, Steps: slices.Clone(path.Steps)}
	}
	return analysis.Var(slot)
}

func (t *translator) call(c *cypher.Call) plan.Expr {
	if _, ok := function.LookupAggregate(c.Name); ok {
		return t.aggregate(c)
	}
	switch args := t.exprs(c.Args); c.Name {
	case "coalesce":
		return &plan.Coalesce{Args: args}
	case "prev":
		return &plan.Previous{Of: args[0]}
	default:
		return analysis.Call(c.Name, t.asArguments(c.Name, args)...)
	}
}

// scopedExpr translates an expression that has variables of its own.
func (t *translator) scopedExpr(e cypher.Expr) plan.Expr {
	outer := t.scope
	defer func() { t.scope = outer }()
	switch e := e.(type) {
	case *cypher.Comprehension:
		out := &plan.Comprehension{Quantifier: e.Quantifier, List: t.asList(t.expr(e.List))}
		t.scope = &scope{outer: outer}
		out.Item = t.bindItem(e.Variable, out.List)
		out.Where, out.Select = t.expr(e.Where), t.expr(e.Select)
		return out
	case *cypher.Reduce:
		out := &plan.Reduce{Initial: t.expr(e.Initial), List: t.asList(t.expr(e.List)), Total: t.slots.New(e.Total, analysis.Unknown)}
		t.scope = &scope{outer: outer}
		t.scope.bind(e.Total, out.Total)
		out.Item = t.bindItem(e.Variable, out.List)
		out.Step = t.expr(e.Step)
		return out
	case *cypher.PatternExpr:
		return t.patternExpr(e.Pattern)
	case *cypher.PatternComprehension:
		out := &plan.Subquery{Kind: plan.Collect}
		out.Plan = t.nested(outer, outer, func() {
			t.open, _ = t.patterns([]*cypher.Pattern{e.Pattern}, e.Where)
			out.Select = t.expr(e.Select)
		})
		return out
	case *cypher.Subquery:
		root, columns := t.subquery(e.Body, func([]cypher.Clause) *scope { return outer }, outer)
		out := &plan.Subquery{Kind: e.Kind, Plan: root}
		if e.Kind == plan.Collect {
			out.Select = analysis.Var(columns[0].slot)
		}
		return out
	}
	return nil
}

func (t *translator) patternExpr(p *cypher.Pattern) plan.Expr {
	out := &plan.Subquery{Kind: plan.Collect}
	if p.Shortest == cypher.OneShortest {
		out.Kind = plan.First
	}
	out.Plan = t.nested(t.scope, t.scope, func() {
		var layouts []layout
		t.open, layouts = t.patterns([]*cypher.Pattern{p}, nil)
		out.Select = layouts[0].path()
	})
	return out
}

// bindItem binds a variable that takes each element of list in turn.
func (t *translator) bindItem(name string, list plan.Expr) plan.Slot {
	kinds := analysis.Unknown
	if analysis.ArgumentOf(list, "nodes") != nil {
		kinds = analysis.Node
	} else if analysis.ArgumentOf(list, "relationships") != nil {
		kinds = analysis.Edge
	}
	slot := t.slots.New(name, kinds)
	t.scope.bind(name, slot)
	return slot
}
