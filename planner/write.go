package planner

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// write translates a clause that changes the graph.
func (t *translator) write(clause cypher.Clause) {
	switch c := clause.(type) {
	case *cypher.Create:
		t.create(c)
	case *cypher.Merge:
		t.merge(c)
	case *cypher.Update:
		t.push(&plan.Update{Changes: t.changes(c.Changes)})
	case *cypher.Delete:
		t.push(&plan.Delete{Targets: t.exprs(c.Targets)})
	case *cypher.Foreach:
		op := &plan.Foreach{List: t.asList(t.expr(c.List))}
		op.Body = t.nested(t.scope, t.imports, func() {
			op.Item = t.bindItem(c.Variable, op.List)
			t.oneRow = false
			t.clauses(c.Body)
		})
		t.push(op)
	case *cypher.IndexCommand:
		change := &plan.IndexChange{
			Drop: c.Drop, Role: c.Role, Entity: c.Entity, EitherEntity: c.Drop && c.OldForm,
			Owner: c.Owner, Keys: c.Keys, Lenient: c.Lenient,
		}
		if c.Options != nil {
			change.Args = []plan.Expr{t.expr(c.Options)}
		}
		t.push(change)
	}
}

func (t *translator) create(c *cypher.Create) {
	var entities []plan.NewEntity
	for _, p := range c.Patterns {
		first := t.slots.Next()
		var l layout
		for _, n := range p.Nodes {
			slot, bound := t.scope.lookup(n.Variable)
			if !bound {
				slot = t.slots.New(n.Variable, analysis.Node)
				t.scope.bind(n.Variable, slot)
			}
			l.nodes = append(l.nodes, slot)
		}
		for _, e := range p.Edges {
			slot := t.slots.New(e.Variable, analysis.Edge)
			t.scope.bind(e.Variable, slot)
			l.edges = append(l.edges, slot)
		}
		entities = t.appendEntities(entities, p, l, first)
		t.bindPath(p.Variable, l)
	}
	// A script of CREATE clauses becomes one operator, where nobody could tell.
	if before, ok := t.root.(*plan.Create); ok && t.oneRow && !slices.ContainsFunc(entities, readsAnything) {
		before.Entities = append(before.Entities, entities...)
		return
	}
	t.push(&plan.Create{Entities: entities})
}

func readsAnything(e plan.NewEntity) bool {
	traits := analysis.OfExpr(e.Properties)
	return len(traits.Free) > 0 || traits.Subquery
}

// appendEntities adds what a pattern creates, in the order written. Its new nodes have the slots from first on.
func (t *translator) appendEntities(entities []plan.NewEntity, p *cypher.Pattern, l layout, first plan.Slot) []plan.NewEntity {
	for i, n := range p.Nodes {
		if l.nodes[i] >= first {
			first = l.nodes[i] + 1
			entities = append(entities, plan.NewEntity{
				Slot: l.nodes[i], Entity: schema.Node, Names: n.Labels, Properties: t.expr(n.Properties),
				Source: plan.NoSlot, Target: plan.NoSlot,
			})
		}
		if i == len(p.Edges) {
			break
		}
		e := p.Edges[i]
		source, target := l.nodes[i], l.nodes[i+1]
		if e.Direction == cypher.Left {
			source, target = target, source
		}
		entities = append(entities, plan.NewEntity{
			Slot: l.edges[i], Entity: schema.Edge, Names: e.Types, Properties: t.expr(e.Properties),
			Source: source, Target: target,
		})
	}
	return entities
}

func (t *translator) merge(c *cypher.Merge) {
	first := t.slots.Next()
	pattern, layouts := t.patterns([]*cypher.Pattern{c.Pattern}, nil)
	t.push(&plan.Merge{
		Match:    t.nested(t.scope, t.imports, func() { t.open = pattern }),
		Entities: t.appendEntities(nil, c.Pattern, layouts[0], first),
		OnMatch:  t.changes(c.OnMatch),
		OnCreate: t.changes(c.OnCreate),
	})
	t.oneRow = false
}

func (t *translator) changes(written []cypher.Change) []plan.Change {
	var changes []plan.Change
	for _, c := range written {
		changes = append(changes, plan.Change{
			Kind: c.Kind, Target: t.expr(c.Target), Names: c.Names, Value: t.expr(c.Value),
		})
	}
	return changes
}
