package eigenql

import (
	"regexp"
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// maxLabelScans is the most labels of one class that get a scan each. More share a scan of all nodes.
const maxLabelScans = 32

// source starts a chain with some of the resources that a pattern may match, and returns their slot. No two sources give the same one.
type source func(c *chain) plan.Slot

// scan matches a pattern whose subject is not bound, and joins it to the rows so far. uses counts the mentions of each variable.
func (c *chain) scan(p *pattern, uses map[string]int) {
	sources := c.sources(p)
	matchFrom := func(c *chain, s source) {
		c.resources[p.subject()] = s(c)
		c.matchFields(p)
		c.testReady()
	}
	if c.root == nil && len(sources) == 1 {
		matchFrom(c, sources[0])
		return
	}

	own := map[string]int{}
	for _, name := range p.mentions() {
		own[name]++
	}
	var local []*expr
	local, c.pending = c.ready(c.pending, func(name string) bool { return own[name] > 0 || c.known[name] != nil })
	passed := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(p.mentions()))), func(name string) bool {
		return uses[name] == own[name] || c.known[name] != nil
	})
	union := &plan.Union{Output: mapped(append([]string{p.subject()}, passed...), func(name string) plan.Slot { return c.slots.New(name, analysis.Unknown) })}
	for _, s := range sources {
		branch := c.newChain(c.known, local)
		matchFrom(branch, s)
		output := append([]plan.Slot{branch.resources[p.subject()]}, mapped(passed, branch.slotOf)...)
		union.Branches = append(union.Branches, plan.Branch{Plan: branch.root, Output: output})
	}
	matches := plan.Branch{Plan: union, Output: union.Output}
	if len(sources) == 1 {
		matches = union.Branches[0]
	}
	c.join(matches.Plan, passed, matches.Output[1:])
	c.resources[p.subject()] = matches.Output[0]
}

// join adds the rows of another plan, which has some variables in some slots.
func (c *chain) join(other plan.Op, variables []string, slots []plan.Slot) {
	join := &plan.HashJoin{Plan: other}
	for i, name := range variables {
		if c.isBound(name) {
			join.Left, join.Right = append(join.Left, c.valueOf(name)), append(join.Right, analysis.Var(slots[i]))
		} else {
			c.values[name] = slots[i]
		}
	}
	if c.root == nil {
		c.root = other
	} else {
		c.push(join)
	}
}

func (c *chain) sources(p *pattern) (sources []source) {
	if builtIns := c.builtIns(p); len(builtIns) > 0 {
		sources = append(sources, func(c *chain) plan.Slot {
			slot := c.slots.New(p.subject(), analysis.Text)
			c.push(&plan.Unwind{List: &plan.Const{Value: value.List(builtIns)}, Item: slot})
			return slot
		})
	}
	if p.class == "" {
		return append(sources, nodes(p, func(*chain, plan.Slot) []plan.Expr { return nil }))
	}
	labels := c.extent(p.class).labels
	anyOf := func(node plan.Slot, labels []string) plan.Expr {
		return &plan.HasLabels{Of: analysis.Var(node), Labels: labels, Any: true}
	}
	if len(labels) > maxLabelScans {
		return append(sources, nodes(p, func(_ *chain, node plan.Slot) []plan.Expr { return []plan.Expr{anyOf(node, labels)} }))
	}
	for i, label := range labels {
		sources = append(sources, nodes(p, func(c *chain, node plan.Slot) []plan.Expr {
			where := append(c.indexedTests(p, node, label), anyOf(node, labels[i:i+1]))
			if i > 0 {
				where = append(where, &plan.Unary{Op: plan.Not, Of: anyOf(node, labels[:i])})
			}
			return where
		}))
	}
	return sources
}

// builtIns returns the built-in resources that have a pattern's class and keys.
func (c *chain) builtIns(p *pattern) (iris []value.Value) {
	for _, r := range ontology.BuiltIns() {
		if slices.ContainsFunc(p.fields, func(f field) bool { return r.Get(f.property).IsNull() }) {
			continue
		}
		if p.class == "" || slices.Contains(c.extent(p.class).classes, r.IRIs(eigon.IsA)[0]) {
			iris = append(iris, value.String(r.IRI))
		}
	}
	return iris
}

// nodes is the source of the nodes that pass some tests. The planner of Cypher's patterns picks its scan or seek.
func nodes(p *pattern, tests func(c *chain, node plan.Slot) []plan.Expr) source {
	return func(c *chain) plan.Slot {
		node := c.slots.New(p.subject(), analysis.Node)
		c.root = c.matcher.Plan(nil, true, &match.Pattern{Nodes: []plan.Slot{node}, Where: tests(c, node)})
		if _, hasIRIs := c.schema.Hidden(schema.Identities); hasIRIs && !c.schema.Loaded() {
			// Nodes may share an IRI, which then means the first of them.
			c.filter(analysis.Equal(read(plan.FindResource, read(plan.ResourceIRI, analysis.Var(node))), analysis.Var(node)))
		}
		return node
	}
}

// standIn matches every string that a stored value of another kind may read as: a temporal value, or a float that is not finite.
var standIn = regexp.MustCompile(`^(NaN|-?Infinity|-?P[-\dT].*|[-+]?\d+[-:]\d\d.*)$`)

// indexedTests returns tests of stored properties that an index on the label can serve, and that every match of the pattern passes.
func (c *chain) indexedTests(p *pattern, node plan.Slot, label string) (tests []plan.Expr) {
	for _, f := range p.fields {
		key := eigon.KeyOf(f.property)
		_, indexed := c.schema.FindIndex(schema.Node, label, key)
		_, alsoEdges := c.schema.Types.ID(key)
		_, alsoIRI := c.schema.Keys.ID(f.property)
		if !indexed || c.plain || key != f.property && alsoIRI {
			continue
		}
		add := func(operator string, constant *expr) {
			v := constant.value
			exact := v.Kind() == value.KindBool || v.Kind() == value.KindString && !standIn.MatchString(v.Str()) && (!alsoEdges || !eigon.IsIRI(v.Str()))
			if operator == "=" && exact || operator != "<>" && v.IsNumber() {
				tests = append(tests, &plan.Binary{Op: comparisons[operator], Left: &plan.Property{Of: analysis.Var(node), Key: key}, Right: c.expr(constant)})
			}
		}
		switch {
		case f.form == wholeLiteral:
			add("=", &expr{value: f.literal})
		case f.form != wholeVariable:
		case c.known[f.variables[0]] != nil:
			add("=", c.known[f.variables[0]])
		default:
			for _, e := range c.pending {
				if name, operator, constant, _ := e.bound(); name == f.variables[0] {
					add(operator, constant)
				}
			}
		}
	}
	return tests
}
