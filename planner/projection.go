package planner

import (
	"errors"
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/plan"
)

func (t *translator) with(c *cypher.With) {
	if !onlyRenames(&c.Projection) {
		t.settle()
	}
	if c.Star && onlyRenames(&c.Projection) && t.scope.outer == t.imports {
		// The scope stays, so that a long script does not copy it for every clause.
		for _, renamed := range t.columns(c.Items) {
			t.scope.bind(renamed.name, renamed.slot)
		}
		t.where(t.expr(c.Where))
		return
	}
	columns := t.projection(&c.Projection, c.Where)
	t.scope = &scope{outer: t.imports}
	for _, c := range columns {
		t.scope.bind(c.name, c.slot)
	}
}

// onlyRenames reports whether a projection changes the scope and not the rows.
func onlyRenames(p *cypher.Projection) bool {
	return !p.Distinct && p.OrderBy == nil && p.Skip == nil && p.Limit == nil &&
		!slices.ContainsFunc(p.Items, func(item cypher.Item) bool {
			_, isVariable := item.Expr.(*cypher.Variable)
			return !isVariable
		})
}

// where applies the condition of a WITH, as part of the open MATCH if there is one.
func (t *translator) where(condition plan.Expr) {
	if condition != nil && t.open != nil {
		t.addToOpen(&match.Pattern{Where: []plan.Expr{condition}})
	} else {
		t.filter(condition)
	}
}

// columns names the items, and finds the slots of those that are variables.
func (t *translator) columns(items []cypher.Item) []column {
	columns := make([]column, len(items))
	for i, item := range items {
		columns[i] = column{name: item.Name, slot: plan.NoSlot, source: item.Expr}
		if v, ok := item.Expr.(*cypher.Variable); ok {
			columns[i].slot = t.lookup(t.scope, v.Name)
		}
	}
	return columns
}

// starColumns returns the variables that a star stands for, sorted by name.
func (t *translator) starColumns(items []cypher.Item) []column {
	slots := map[string]plan.Slot{}
	for s := t.scope; s != t.imports && t.spend(8*len(s.slots)); s = s.outer {
		for name := range s.slots {
			slots[name], _ = t.scope.lookup(name)
		}
	}
	for _, item := range items {
		delete(slots, item.Name)
	}
	var columns []column
	for _, name := range slices.Sorted(maps.Keys(slots)) {
		columns = append(columns, column{name: name, slot: slots[name]})
	}
	return columns
}

// projection translates the body of WITH or RETURN, and the WHERE of a WITH. It leaves the scope as it was.
//
// What follows an Aggregate or a Distinct may read the slots from before it, which then hold the values
// of the group's first row. So nothing here has to be matched with an item to be right: reuse only saves work.
func (t *translator) projection(p *cypher.Projection, where cypher.Expr) []column {
	columns := t.columns(p.Items)
	if p.Star {
		columns = append(t.starColumns(p.Items), columns...)
	}
	before := t.scope
	known := &known{}
	if slices.ContainsFunc(p.Items, func(item cypher.Item) bool { return cypher.Aggregates(item.Expr) }) {
		t.group(columns, known)
	} else {
		t.compute(columns, known)
	}
	if p.Distinct {
		t.push(&plan.Distinct{Keys: slotsOf(columns)})
	}
	if p.OrderBy != nil || where != nil {
		t.scope = &scope{outer: before}
		for _, c := range columns {
			t.scope.bind(c.name, c.slot)
		}
	}
	t.order(p, known)
	t.where(known.reuse(t.expr(where)))
	t.scope, t.grouping = before, nil
	return columns
}

func (t *translator) valueOf(c column) plan.Expr {
	if c.slot == plan.NoSlot {
		return t.expr(c.source)
	}
	return t.read(c.slot)
}

// compute gives a slot to each column that has none.
func (t *translator) compute(columns []column, known *known) {
	var items []plan.Item
	for i, c := range columns {
		// A path of an outer pattern is built here. The chain's own wait until it settles.
		if _, unbuilt := t.paths[c.slot]; c.slot != plan.NoSlot && (!unbuilt || t.open != nil || t.unbuilt != nil) {
			continue
		}
		e := t.valueOf(c)
		if t.grouping != nil {
			e = known.reuse(e)
		}
		if columns[i].slot = analysis.SlotOf(e); columns[i].slot == plan.NoSlot {
			item := t.slots.Item(c.name, e)
			items = append(items, item)
			columns[i].slot = item.Slot
		}
	}
	known.items = append(known.items, items...)
	t.project(items)
}

func (t *translator) order(p *cypher.Projection, known *known) {
	if p.OrderBy != nil {
		sort := &plan.Sort{}
		for _, key := range p.OrderBy {
			sort.Keys = append(sort.Keys, plan.SortKey{Expr: known.reuse(t.expr(key.Expr)), Descending: key.Descending})
		}
		t.push(sort)
	}
	if p.Skip != nil {
		t.push(&plan.Skip{Count: t.expr(p.Skip)})
	}
	if p.Limit != nil {
		t.push(&plan.Limit{Counts: []plan.Expr{t.expr(p.Limit)}})
	}
}

// grouping is an Aggregate to which calls are still being added.
type grouping struct {
	op *plan.Aggregate
	// scope is what the arguments see.
	scope *scope
	calls map[aggregateCall]plan.Slot
	forms forms
}

type aggregateCall struct {
	form     form
	distinct bool
}

// group makes the columns without an aggregate into keys, and computes the others from the groups.
func (t *translator) group(columns []column, known *known) {
	op := &plan.Aggregate{}
	for i, c := range columns {
		if cypher.Aggregates(c.source) {
			continue
		}
		key := t.slots.Item(c.name, t.valueOf(c))
		if start, ok := t.oneHop[analysis.SlotOf(key.Expr)]; ok {
			t.oneHop[key.Slot] = start
		}
		op.Keys = append(op.Keys, key)
		columns[i].slot = key.Slot
	}
	known.items = append(known.items, op.Keys...)
	t.push(op)
	t.oneRow = t.oneRow || len(op.Keys) == 0
	t.grouping = &grouping{op: op, scope: t.scope, calls: map[aggregateCall]plan.Slot{}}
	t.compute(columns, known)
}

// aggregate adds a call to the current Aggregate, unless it is there, and returns its result.
func (t *translator) aggregate(c *cypher.Call) plan.Expr {
	g, inner := t.grouping, t.scope
	if g == nil {
		t.fail(errors.New("Invalid use of aggregating function '" + c.Written + "'"))
		return &plan.Const{}
	}
	t.scope = g.scope
	args := t.exprs(c.Args)
	t.scope = inner
	call := aggregateCall{form: g.forms.of(analysis.Call(c.Name, args...), nil), distinct: c.Distinct}
	slot, ok := g.calls[call]
	if !ok {
		signature, _ := function.LookupAggregate(c.Name)
		slot = t.slots.New("", signature.Returns|analysis.Null)
		g.calls[call] = slot
		g.op.Aggregations = append(g.op.Aggregations, plan.Aggregation{Slot: slot, Function: c.Name, Args: args, Distinct: c.Distinct})
	}
	return analysis.Var(slot)
}
