package planner

import (
	"fmt"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/planner/procedure"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// column is a named slot that a projection or a procedure gives.
type column struct {
	name string
	slot plan.Slot
	// source is the expression as written, if there is one.
	source cypher.Expr
}

func slotsOf(columns []column) []plan.Slot {
	slots := make([]plan.Slot, len(columns))
	for i, c := range columns {
		slots[i] = c.slot
	}
	return slots
}

func (t *translator) statement(q *cypher.Query) *plan.Plan {
	root, columns := t.union(q, func(clauses []cypher.Clause) (plan.Op, []column) {
		var columns []column
		root := t.nested(nil, nil, func() { columns = t.clauses(clauses) })
		return root, columns
	})
	p := &plan.Plan{Root: root}
	for _, c := range columns {
		p.Columns = append(p.Columns, result.Column{Name: c.name, Type: columnType(c.source)})
		p.Output = append(p.Output, c.slot)
	}
	return p
}

// union translates each part of q with part, and joins them.
func (t *translator) union(q *cypher.Query, part func([]cypher.Clause) (plan.Op, []column)) (plan.Op, []column) {
	root, columns := part(q.Parts[0])
	if len(q.Parts) == 1 {
		return root, columns
	}
	union := &plan.Union{Branches: []plan.Branch{{Plan: root, Output: slotsOf(columns)}}}
	for _, clauses := range q.Parts[1:] {
		root, own := part(clauses)
		byName := scope{}
		for _, c := range own {
			byName.bind(c.name, c.slot)
		}
		branch := plan.Branch{Plan: root}
		for _, c := range columns {
			branch.Output = append(branch.Output, t.lookup(&byName, c.name))
		}
		union.Branches = append(union.Branches, branch)
	}
	for i := range columns {
		kinds := t.slots.Kinds(columns[i].slot)
		for _, branch := range union.Branches {
			kinds |= t.slots.Kinds(branch.Output[i])
		}
		columns[i].slot = t.slots.New(columns[i].name, kinds)
	}
	union.Output = slotsOf(columns)
	if q.All || len(columns) == 0 {
		return union, columns
	}
	return &plan.Distinct{Stage: plan.Stage{Input: union}, Keys: slotsOf(columns)}, columns
}

// subquery translates a query within another. What it returns are the columns of its RETURN.
// Each part sees visible up to its first WITH, and imports throughout.
func (t *translator) subquery(q *cypher.Query, visible func([]cypher.Clause) *scope, imports *scope) (plan.Op, []column) {
	return t.union(q, func(clauses []cypher.Clause) (plan.Op, []column) {
		var columns []column
		root := t.nested(visible(clauses), imports, func() { columns = t.clauses(clauses) })
		if _, returns := clauses[len(clauses)-1].(*cypher.Return); !returns {
			return root, nil
		}
		return root, columns
	})
}

// clauses translates a list of clauses, and returns the columns of the last.
func (t *translator) clauses(clauses []cypher.Clause) []column {
	var columns []column
	for _, clause := range clauses {
		columns = t.clause(clause)
	}
	return columns
}

func (t *translator) clause(clause cypher.Clause) []column {
	// These two may add to the open MATCH.
	switch c := clause.(type) {
	case *cypher.Match:
		t.match(c)
		return nil
	case *cypher.With:
		t.with(c)
		return nil
	}
	t.settle()
	switch c := clause.(type) {
	case *cypher.Return:
		return t.projection(&c.Projection, nil)
	case *cypher.CallProcedure:
		return t.callProcedure(c)
	case *cypher.CallSubquery:
		t.callSubquery(c)
	case *cypher.Unwind:
		list := t.asList(t.expr(c.List))
		t.push(&plan.Unwind{List: list, Item: t.bindItem(c.Variable, list)})
		t.oneRow = false
	case *cypher.LoadCSV:
		load := &plan.LoadCSV{URI: t.expr(c.URI), Headers: c.Headers, Separator: c.Separator, Row: t.slots.New(c.Variable, c.RowKind())}
		t.scope.bind(c.Variable, load.Row)
		t.push(load)
		t.oneRow = false
	default:
		t.write(clause)
	}
	return nil
}

func (t *translator) callProcedure(c *cypher.CallProcedure) []column {
	signature, _ := procedure.Lookup(c.Name)
	if signature.Writes {
		t.push(&plan.IndexChange{Drop: signature.Name == procedure.DropTextIndex, Role: schema.FullText, Args: t.exprs(c.Args), Called: true})
		return nil
	}
	call := &plan.ProcedureCall{Procedure: signature.Name, Args: t.exprs(c.Args)}
	yield := c.Yield
	for _, output := range signature.Columns {
		call.Yields = append(call.Yields, plan.NoSlot)
		if c.Yield == nil {
			yield = append(yield, cypher.YieldItem{Column: output.Name, Variable: output.Name})
		}
	}
	var columns []column
	for _, item := range yield {
		i, _ := signature.Column(item.Column)
		if call.Yields[i] == plan.NoSlot {
			call.Yields[i] = t.slots.New(item.Variable, 1<<signature.Columns[i].Kind|analysis.Null)
		}
		t.scope.bind(item.Variable, call.Yields[i])
		columns = append(columns, column{name: item.Variable, slot: call.Yields[i]})
	}
	t.push(call)
	t.oneRow = false
	t.filter(t.expr(c.Where))
	return columns
}

func (t *translator) filter(where plan.Expr) {
	if where != nil {
		t.push(&plan.Filter{Where: where})
	}
}

func (t *translator) callSubquery(c *cypher.CallSubquery) {
	outer := t.scope
	var imports *scope
	if c.ImportAll {
		imports = outer
	} else if c.Scoped {
		imports = &scope{}
		for _, name := range c.Imports {
			imports.bind(name, t.lookup(outer, name))
		}
	}
	root, columns := t.subquery(c.Body, func(clauses []cypher.Clause) *scope {
		if _, startsWithWith := clauses[0].(*cypher.With); startsWithWith && !c.Scoped {
			return outer
		}
		return imports
	}, imports)
	switch {
	case len(columns) == 0:
		t.push(&plan.Apply{Plan: root, Mode: plan.Discard})
		return
	case t.root == nil:
		t.root = root
	default:
		t.push(&plan.Apply{Plan: root})
	}
	t.oneRow = false
	for _, c := range columns {
		t.scope.bind(c.name, c.slot)
	}
}

// lookup returns the slot of a variable.
func (t *translator) lookup(in *scope, name string) plan.Slot {
	slot, ok := in.lookup(name)
	if !ok {
		t.fail(fmt.Errorf("'%s' not defined", name))
		return t.slots.New(name, analysis.Unknown)
	}
	return slot
}
