package eigenql

import (
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// chain is a list of operators that is being built, with what its rows hold.
type chain struct {
	*translator
	root  plan.Op
	known map[string]*expr
	// values has the slots of variables, and resources those of the resources that variables name.
	// A variable that a scan binds has only the second, so that its IRI is not read until it is needed.
	values, resources map[string]plan.Slot
	// pending are the conditions that have not been tested.
	pending []*expr
}

func (t *translator) newChain(known map[string]*expr, pending []*expr) *chain {
	return &chain{translator: t, known: known, pending: pending, values: map[string]plan.Slot{}, resources: map[string]plan.Slot{}}
}

// search returns the chain that gives a body's bindings, of which the wanted variables are read afterwards.
// If newest is not nil, it starts from the newest tuples of that pattern's relation.
func (t *translator) search(b body, newest *pattern, wanted []string) *chain {
	uses := map[string]int{}
	for _, name := range slices.Concat(append(mapped(b.patterns, (*pattern).mentions), wanted)...) {
		uses[name]++
	}
	for _, e := range b.where {
		e.walk(func(e *expr) { uses[e.text]++ })
	}
	c := t.newChain(b.known, b.where)
	for _, p := range t.order(b, newest) {
		if p.relation == nil && !c.isBound(p.subject()) {
			c.scan(p, uses)
		} else {
			c.lookUp(p, p == newest)
		}
		c.testReady()
	}
	c.testReady()
	for _, p := range b.patterns {
		if p.negated {
			t.spend(len(c.values))
			inner := &chain{translator: t, known: c.known, values: maps.Clone(c.values), resources: maps.Clone(c.resources)}
			inner.lookUp(p, false)
			c.filter(&plan.Unary{Op: plan.Not, Of: &plan.Subquery{Kind: plan.Exists, Plan: inner.root}})
		}
	}
	return c
}

func (c *chain) push(op plan.Op) {
	c.spend(64) // an operator costs far more to optimise and to compile than a step of planning does
	plan.SetInput(op, c.root)
	c.root = op
}

func (c *chain) filter(where plan.Expr) { c.push(&plan.Filter{Where: where}) }

// compute returns a slot that holds e.
func (c *chain) compute(name string, e plan.Expr) plan.Slot {
	if slot := analysis.SlotOf(e); slot != plan.NoSlot {
		return slot
	}
	item := c.slots.Item(name, e)
	c.push(&plan.Project{Items: []plan.Item{item}})
	return item.Slot
}

func (c *chain) isBound(name string) bool {
	_, hasValue := c.values[name]
	_, hasResource := c.resources[name]
	return hasValue || hasResource || c.known[name] != nil
}

// valueOf reads a variable that is bound.
func (c *chain) valueOf(name string) plan.Expr {
	if e := c.known[name]; e != nil {
		return c.expr(e)
	}
	if slot, ok := c.values[name]; ok {
		return analysis.Var(slot)
	}
	return read(plan.ResourceIRI, analysis.Var(c.resources[name]))
}

func (c *chain) slotOf(name string) plan.Slot { return c.compute(name, c.valueOf(name)) }

// bind gives a variable the value of e or, if it has one, keeps the rows where the two are equal.
func (c *chain) bind(name string, e plan.Expr) {
	if c.isBound(name) {
		c.filter(analysis.Equal(e, c.valueOf(name)))
	} else {
		c.values[name] = c.compute(name, e)
	}
}

func (c *chain) testReady() {
	var now []*expr
	now, c.pending = c.ready(c.pending, c.isBound)
	for _, e := range now {
		c.filter(c.condition(e))
	}
}

// testBounds tests the conditions that compare one variable with a constant. They cannot
// fail, so they need not wait for the rest of the pattern. It reports whether there were any.
func (c *chain) testBounds(variable string) (tested bool) {
	c.spend(len(c.pending))
	c.pending = slices.DeleteFunc(slices.Clone(c.pending), func(e *expr) bool {
		name, _, _, _ := e.bound()
		if name == variable {
			c.filter(c.condition(e))
			tested = true
		}
		return name == variable
	})
	return tested
}

// lookUp matches a pattern that needs no scan: its subject is bound, or comes from a relation.
func (c *chain) lookUp(p *pattern, newest bool) {
	if p.relation != nil {
		if c.readRelation(p, newest); len(p.fields) == 0 {
			return
		}
	}
	resource, found := c.resources[p.subject()]
	if !found {
		resource = c.compute(p.subject(), read(plan.FindResource, c.valueOf(p.subject())))
		c.resources[p.subject()] = resource
	}
	if p.class != "" {
		c.filter(read(plan.ResourceIsA, analysis.Var(resource), c.extent(p.class).classes...))
	} else if len(p.fields) == 0 {
		c.filter(isPresent(resource))
	}
	c.matchFields(p)
}

func isPresent(slot plan.Slot) plan.Expr {
	return &plan.Unary{Op: plan.IsNotNull, Of: analysis.Var(slot)}
}

func (c *chain) readRelation(p *pattern, newest bool) {
	op := &plan.RelationScan{Relation: p.relation.number, Name: p.relation.name, Newest: newest}
	for _, name := range p.variables {
		if c.isBound(name) {
			op.Keys, op.Columns = append(op.Keys, c.valueOf(name)), append(op.Columns, plan.NoSlot)
		} else {
			op.Keys, op.Columns = append(op.Keys, nil), append(op.Columns, c.slots.New(name, analysis.Unknown))
		}
	}
	c.push(op)
	for i, slot := range op.Columns {
		if slot != plan.NoSlot {
			c.bind(p.variables[i], analysis.Var(slot))
		}
	}
}

// matchFields reads the keys of a pattern from its subject: first those that narrow the rows, and last those that multiply them.
func (c *chain) matchFields(p *pattern) {
	bounded := map[string]bool{}
	for _, e := range c.pending {
		name, _, _, _ := e.bound()
		bounded[name] = true
	}
	rank := func(f field) int {
		switch {
		case f.form == eachElement:
			return 2
		case len(f.variables) == 0 || bounded[f.variables[0]] || c.isBound(f.variables[0]):
			return 0
		}
		return 1
	}
	for _, f := range slices.SortedStableFunc(slices.Values(p.fields), func(a, b field) int { return rank(a) - rank(b) }) {
		c.matchField(f, c.property(analysis.Var(c.resources[p.subject()]), f.property))
	}
}

func (c *chain) matchField(f field, v *plan.Resource) {
	switch f.form {
	case wholeLiteral:
		c.filter(analysis.Equal(v, &plan.Const{Value: f.literal}))
		return
	case wholeVariable:
		name := f.variables[0]
		fresh := !c.isBound(name)
		if c.bind(name, v); fresh && !c.testBounds(name) {
			c.filter(isPresent(c.values[name]))
		}
		return
	case eachElement:
		element := c.slots.New(f.variables[0], analysis.Unknown)
		v.Elements = true
		c.push(&plan.Unwind{List: v, Item: element})
		c.bind(f.variables[0], analysis.Var(element))
		return
	default:
	}
	array := c.compute("", v)
	test := &plan.Binary{Op: plan.GreaterEqual, Left: call("elements", analysis.Var(array)), Right: integer(len(f.variables))}
	if f.form == allElements {
		test.Op = plan.Equal
	}
	c.filter(test)
	for i, name := range f.variables {
		c.bind(name, &plan.Binary{Op: plan.Index, Left: analysis.Var(array), Right: integer(i)})
	}
}

func integer(n int) plan.Expr { return &plan.Const{Value: value.Int(int64(n))} }
