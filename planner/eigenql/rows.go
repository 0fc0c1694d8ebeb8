package eigenql

import (
	"maps"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// rows plans the main body, and the steps from its bindings to the result.
func (t *translator) rows(q *program) *plan.Plan {
	c := t.search(q.body, nil, q.wanted())
	var row []plan.Slot
	switch {
	case q.groups():
		row = c.group(q)
	case len(q.columns) > 0:
		row = c.project(q.columns, func(e *expr) plan.Expr { return c.expr(e) })
	case q.distinct:
		row = mapped(q.wanted(), c.slotOf)
	}
	if q.distinct && len(row) > 0 {
		c.push(&plan.Distinct{Keys: slices.Compact(slices.Sorted(slices.Values(row)))})
	}
	c.sort(q, row)
	if !q.offset.IsNull() {
		c.push(&plan.Skip{Count: &plan.Const{Value: q.offset}})
	}
	if !q.limit.IsNull() {
		c.push(&plan.Limit{Counts: []plan.Expr{&plan.Const{Value: q.limit}}})
	}

	p := &plan.Plan{Classes: q.classes}
	_, mayHaveParts := t.schema.Hidden(schema.Identities)
	last := &plan.Project{}
	for i, column := range q.columns {
		shown := analysis.Var(row[i])
		if mayHaveParts && typeOf(column.expr) == result.String {
			shown = read(plan.EmbedParts, shown)
		}
		last.Items = append(last.Items, t.slots.Item(column.name, shown))
		p.Columns, p.Output = append(p.Columns, result.Column{Name: column.name, Type: typeOf(column.expr)}), append(p.Output, last.Items[i].Slot)
	}
	if len(last.Items) > 0 {
		c.push(last)
	}
	p.Root = c.root
	return p
}

// wanted returns the variables that are read after the body.
func (q *program) wanted() (variables []string) {
	if len(q.columns) == 0 && !q.groups() && q.distinct {
		return slices.Sorted(maps.Keys(q.body.binds()))
	}
	for _, e := range append(mapped(q.columns, func(c column) *expr { return c.expr }), q.groupBy...) {
		if !e.countsBindings() {
			e.walk(func(e *expr) {
				if e.kind == pathExpr {
					variables = append(variables, e.text)
				}
			})
		}
	}
	return variables
}

// countsBindings reports whether e is the COUNT of a variable, which is never absent.
func (e *expr) countsBindings() bool {
	return e.isAggregate() && e.text == "COUNT" && e.args[0].isVariable()
}

func (c *chain) project(columns []column, translate func(*expr) plan.Expr) []plan.Slot {
	items := mapped(columns, func(column column) plan.Item { return c.slots.Item(column.name, translate(column.expr)) })
	c.push(&plan.Project{Items: items})
	return mapped(items, func(item plan.Item) plan.Slot { return item.Slot })
}

// group returns the slots of the columns. For a guard there are none, as its groups are distinct already.
func (c *chain) group(q *program) []plan.Slot {
	op := &plan.Aggregate{Keys: mapped(q.groupBy, func(e *expr) plan.Item { return c.slots.Item("", c.expr(e)) })}
	if c.push(op); len(q.columns) == 0 {
		return nil
	}
	// An argument that is read more than once is computed before the aggregation.
	before := &plan.Project{Stage: op.Stage}
	row := c.project(q.columns, func(e *expr) plan.Expr {
		if !e.isAggregate() {
			return analysis.Var(op.Keys[slices.IndexFunc(q.groupBy, e.same)].Slot)
		}
		a := plan.Aggregation{Slot: c.slots.New("", analysis.Unknown), Function: strings.ToLower(e.text)}
		outcome := analysis.Var(a.Slot)
		switch {
		case e.countsBindings():
		case e.text == "COUNT":
			a.Args = []plan.Expr{c.expr(e.args[0])}
		case e.text == "MIN" || e.text == "MAX":
			item := c.slots.Item("", c.expr(e.args[0]))
			before.Items = append(before.Items, item)
			a.Args = []plan.Expr{call("array", append(sortKeys(item.Slot), analysis.Var(item.Slot))...)}
			outcome = &plan.Binary{Op: plan.Index, Left: outcome, Right: integer(-1)}
		default:
			if e.text == "SUM" {
				a.Function = function.EigenQL + a.Function
			}
			a.Args, outcome = []plan.Expr{call("number", c.expr(e.args[0]))}, call("finite", outcome)
		}
		op.Aggregations = append(op.Aggregations, a)
		return outcome
	})
	if len(before.Items) > 0 {
		op.Input = before
	}
	return row
}

// sortKeys returns expressions whose order in Cypher is the order of a slot's values in EigenQL.
func sortKeys(slot plan.Slot) []plan.Expr {
	return []plan.Expr{call("rank", analysis.Var(slot)), call("key", analysis.Var(slot))}
}

func (c *chain) sort(q *program, row []plan.Slot) {
	op := &plan.Sort{}
	for _, key := range q.orderBy {
		slot := row[q.columnOf(key.expr)]
		keys := []plan.Expr{analysis.Var(slot)}
		if typeOf(key.expr) == result.String {
			keys = sortKeys(slot)
		}
		for _, e := range keys {
			op.Keys = append(op.Keys, plan.SortKey{Expr: e, Descending: key.descending})
		}
	}
	if len(op.Keys) > 0 {
		c.push(op)
	}
}
