package planner

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
)

// caseExpr translates a CASE. In one with a subject, the literal null matches a null subject, which no other value does.
// That test is spelled out, since a plan.Case compares with =.
func (t *translator) caseExpr(c *cypher.Case) plan.Expr {
	out := &plan.Case{Subject: t.expr(c.Subject), When: t.exprs(c.When), Then: t.exprs(c.Then), Else: t.expr(c.Else)}
	at := slices.IndexFunc(c.When, func(e cypher.Expr) bool {
		literal, ok := e.(*cypher.Literal)
		return ok && literal.Value.IsNull()
	})
	if c.Subject == nil || at < 0 {
		return out
	}
	ifNull := out.Then[at]
	out.Then[at] = &plan.Const{}
	return t.let(out.Subject, func(subject plan.Slot) plan.Expr {
		out.Subject = analysis.Var(subject)
		return choose(&plan.Unary{Op: plan.IsNull, Of: analysis.Var(subject)}, ifNull, out)
	})
}

func choose(when, then, otherwise plan.Expr) plan.Expr {
	return &plan.Case{When: []plan.Expr{when}, Then: []plan.Expr{then}, Else: otherwise}
}

// let returns an expression that evaluates e once, and then what body makes of a slot with that value.
func (t *translator) let(e plan.Expr, body func(plan.Slot) plan.Expr) plan.Expr {
	if slot := analysis.SlotOf(e); slot != plan.NoSlot {
		return body(slot)
	}
	item := t.slots.New("", analysis.Unknown)
	return &plan.Reduce{
		Total: t.slots.New("", analysis.Unknown), Item: item,
		Initial: &plan.Const{}, List: &plan.List{Items: []plan.Expr{e}}, Step: body(item),
	}
}
