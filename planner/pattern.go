package planner

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/plan"
)

// maxOpen is the number of nodes and edges up to which adjacent MATCH clauses are planned as one.
const maxOpen = 32

// layout holds the slots of one written pattern.
type layout struct {
	nodes, edges []plan.Slot
}

func (l layout) path() *plan.Path { return &plan.Path{Start: l.nodes[0], Steps: slices.Clone(l.edges)} }

func (t *translator) match(c *cypher.Match) {
	if !c.Optional {
		pattern, _ := t.patterns(c.Patterns, c.Where)
		t.addToOpen(pattern)
		return
	}
	t.settle()
	first, outer := t.slots.Next(), t.scope
	inner := t.nested(outer, t.imports, func() {
		t.scope = outer
		t.open, _ = t.patterns(c.Patterns, c.Where)
	})
	t.slots.AllowNull(first)
	t.push(&plan.Apply{Plan: inner, Mode: plan.Optional})
	t.oneRow = false
}

// addToOpen lets pattern be planned together with the open MATCH clauses, unless its meaning depends on where it stands.
func (t *translator) addToOpen(pattern *match.Pattern) {
	alone := t.matcher.AsWritten || analysis.OfExpr(&plan.List{Items: pattern.Where}).Volatile ||
		slices.ContainsFunc(pattern.Edges, func(e match.Edge) bool { return e.Paths != plan.EveryPath })
	if t.open != nil && (alone || len(t.open.Nodes)+len(t.open.Edges)+len(pattern.Nodes)+len(pattern.Edges) > maxOpen) {
		t.planOpen()
	}
	if t.open == nil {
		t.open = &match.Pattern{}
	}
	t.open.Nodes = append(t.open.Nodes, pattern.Nodes...)
	t.open.Edges = append(t.open.Edges, pattern.Edges...)
	t.open.Where = append(t.open.Where, pattern.Where...)
	if alone {
		t.planOpen()
	}
}

// patterns binds the new variables of one clause's patterns, and describes the search for them.
func (t *translator) patterns(written []*cypher.Pattern, where cypher.Expr) (*match.Pattern, []layout) {
	t.groups++
	found := &match.Pattern{}
	layouts := make([]layout, len(written))
	for i, p := range written {
		layouts[i] = t.declare(p, found)
	}
	for i, p := range written {
		t.constrain(p, layouts[i], found)
	}
	if where != nil {
		hops := map[plan.Slot]bool{}
		for _, e := range found.Edges {
			hops[e.Slot] = e.VarLength
		}
		for _, conjunct := range analysis.Split(plan.And, t.expr(where)) {
			found.Where = append(found.Where, t.onEveryHop(conjunct, hops))
		}
	}
	return found, layouts
}

func (t *translator) declare(p *cypher.Pattern, found *match.Pattern) layout {
	var l layout
	for _, n := range p.Nodes {
		slot, bound := t.scope.lookup(n.Variable)
		if !bound {
			slot = t.slots.New(n.Variable, analysis.Node)
			t.scope.bind(n.Variable, slot)
			found.Nodes = append(found.Nodes, slot)
		} else if len(p.Edges) == 0 && t.slots.Kinds(slot) != analysis.Node {
			// No edge will find out that it is null, or no node.
			id := analysis.Call("id", t.read(slot))
			found.Where = append(found.Where, &plan.Unary{Op: plan.IsNotNull, Of: id})
		}
		l.nodes = append(l.nodes, slot)
	}
	for i, e := range p.Edges {
		edge := match.Edge{
			From: l.nodes[i], To: l.nodes[i+1], Types: e.Types, Group: t.groups,
			Direction: [...]plan.Direction{cypher.Right: plan.Outgoing, cypher.Left: plan.Incoming, cypher.Either: plan.Both}[e.Direction],
			VarLength: e.VarLength, Min: e.MinHops, Max: e.MaxHops,
		}
		earlier, bound := t.scope.lookup(e.Variable)
		if e.VarLength && e.MinHops == 1 && e.MaxHops == 1 && p.Shortest == cypher.EveryPath &&
			(!bound || t.slots.Gives(analysis.Var(earlier), analysis.Edge)) {
			edge.VarLength = false
			t.oneHop[t.slots.Next()] = edge.From
		}
		kinds := analysis.Edge
		if edge.VarLength {
			kinds = analysis.Path
			edge.Paths = [...]plan.Paths{cypher.OneShortest: plan.OneShortest, cypher.AllShortest: plan.AllShortest}[p.Shortest]
		}
		edge.Slot = t.slots.New(e.Variable, kinds)
		if bound {
			found.Where = append(found.Where, t.sameEdges(edge, earlier)...)
		} else {
			t.scope.bind(e.Variable, edge.Slot)
		}
		found.Edges = append(found.Edges, edge)
		l.edges = append(l.edges, edge.Slot)
	}
	t.bindPath(p.Variable, l)
	return l
}

func (t *translator) bindPath(name string, l layout) {
	if name == "" {
		return
	}
	slot := t.slots.New(name, analysis.Path)
	t.scope.bind(name, slot)
	t.paths[slot] = l.path()
	t.unbuilt = append(t.unbuilt, slot)
}

// sameEdges returns the conditions for a relationship whose variable is bound already, to an edge or a list
// of edges. The last is the one that matters. The first follows from it, and saves searching the whole graph.
func (t *translator) sameEdges(edge match.Edge, earlier plan.Slot) []plan.Expr {
	if edge.VarLength {
		item := t.slots.New("", analysis.Edge)
		among := &plan.Binary{Op: plan.In, Left: analysis.Var(item), Right: t.read(earlier)}
		asList := &plan.Comprehension{Item: t.slots.New("", analysis.Unknown), List: t.read(earlier)}
		return []plan.Expr{
			everyHop(edge.Slot, item, among),
			analysis.Equal(analysis.Call("relationships", analysis.Var(edge.Slot)), asList),
		}
	}
	var ids []plan.Expr
	if edge.Direction != plan.Incoming {
		ids = append(ids, analysis.Call("id", analysis.Call("startnode", t.read(earlier))))
	}
	if edge.Direction != plan.Outgoing {
		ids = append(ids, analysis.Call("id", analysis.Call("endnode", t.read(earlier))))
	}
	return []plan.Expr{
		&plan.Binary{Op: plan.In, Left: analysis.Call("id", analysis.Var(edge.From)), Right: &plan.List{Items: ids}},
		analysis.Equal(analysis.Var(edge.Slot), t.read(earlier)),
	}
}

// constrain adds the labels and properties of a pattern as conditions.
func (t *translator) constrain(p *cypher.Pattern, l layout, found *match.Pattern) {
	for i, n := range p.Nodes {
		if len(n.Labels) > 0 {
			found.Where = append(found.Where, &plan.HasLabels{Of: analysis.Var(l.nodes[i]), Labels: n.Labels, Any: n.AnyLabel})
		}
		found.Where = append(found.Where, t.hasProperties(l.nodes[i], n.Properties)...)
	}
	for i, e := range p.Edges {
		if t.slots.Kinds(l.edges[i]) == analysis.Edge {
			found.Where = append(found.Where, t.hasProperties(l.edges[i], e.Properties)...)
		} else if e.Properties != nil {
			item := t.slots.New("", analysis.Edge)
			if test := analysis.And(t.hasProperties(item, e.Properties)); test != nil {
				found.Where = append(found.Where, everyHop(l.edges[i], item, test))
			}
		}
	}
}

func (t *translator) hasProperties(entity plan.Slot, properties cypher.Expr) []plan.Expr {
	written, ok := properties.(*cypher.Map)
	if !ok {
		return nil
	}
	tests := make([]plan.Expr, len(written.Keys))
	for i, key := range written.Keys {
		tests[i] = analysis.Equal(&plan.Property{Of: analysis.Var(entity), Key: key}, t.expr(written.Values[i]))
	}
	return tests
}

func everyHop(path, item plan.Slot, test plan.Expr) plan.Expr {
	return &plan.Comprehension{Quantifier: plan.All, Item: item, List: analysis.Var(path), Where: test}
}

// onEveryHop gives r.key and type(r) their meaning in the WHERE of a variable-length relationship r:
// the condition must hold of each of its edges. isPath tells the slots of such relationships.
func (t *translator) onEveryHop(condition plan.Expr, isPath map[plan.Slot]bool) plan.Expr {
	var paths []plan.Slot
	items := map[plan.Slot]plan.Slot{}
	plan.Walker{Expr: func(e plan.Expr) {
		of := analysis.ArgumentOf(e, "type")
		if property, ok := e.(*plan.Property); ok {
			of = property.Of
		}
		v, ok := of.(*plan.Var)
		if !ok || !isPath[v.Slot] {
			return
		}
		if _, seen := items[v.Slot]; !seen {
			paths = append(paths, v.Slot)
			items[v.Slot] = t.slots.New("", analysis.Edge)
		}
		v.Slot = items[v.Slot]
	}}.InExpr(condition)
	for _, path := range paths {
		condition = everyHop(path, items[path], condition)
	}
	return condition
}
