package match

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// graph is a pattern with what the search needs to know about it.
type graph struct {
	*Planner
	nodes, edges []*element
	// bySlot holds the nodes and edges that the pattern binds.
	bySlot     map[plan.Slot]*element
	conditions []*condition
}

// element is a node or an edge that the pattern binds.
type element struct {
	// index numbers the elements of a graph from 0.
	index  int
	slot   plan.Slot
	entity schema.Entity
	// owners are a node's labels, or an edge's type if it has just one.
	owners []string
	// population is the number of entities that it could be, going by its rarest label or its types.
	population float64
	conditions []*condition
	// accesses are the ways to find it without following an edge.
	accesses []*access

	// The rest is for edges. An end is nil if it was bound before the pattern.
	Edge
	from, to *element
	// hop holds each edge of a variable-length relationship in turn, while hopTests are made.
	hop      plan.Slot
	hopTests []plan.Expr
}

// condition is one conjunct of a pattern's Where.
type condition struct {
	index int
	expr  plan.Expr
	analysis.Traits
	// needs are the elements that it reads, and outer is set if it reads any other slot.
	needs []*element
	outer bool
	safe  bool
	// share is the estimated fraction of rows that pass.
	share float64
	// label is set if it tests just that one label of a node.
	label *string
}

func (p *Planner) read(pattern *Pattern) *graph {
	g := &graph{Planner: p, bySlot: map[plan.Slot]*element{}}
	for _, slot := range pattern.Nodes {
		g.nodes = append(g.nodes, g.add(slot, schema.Node))
	}
	for _, edge := range pattern.Edges {
		e := g.add(edge.Slot, schema.Edge)
		e.Edge, e.hop = edge, plan.NoSlot
		e.from, e.to = g.bySlot[edge.From], g.bySlot[edge.To]
		e.population = g.countEdges(edge.Types)
		if len(edge.Types) == 1 && !edge.VarLength {
			e.owners = edge.Types
		}
		g.edges = append(g.edges, e)
	}
	for _, where := range pattern.Where {
		for _, conjunct := range analysis.Split(plan.And, where) {
			g.addConjunct(conjunct)
		}
	}
	for _, n := range g.nodes {
		g.findScan(n)
	}
	if !g.AsWritten {
		for _, e := range slices.Concat(g.nodes, g.edges) {
			g.findSeeks(e)
		}
	}
	return g
}

func (g *graph) add(slot plan.Slot, entity schema.Entity) *element {
	e := &element{index: len(g.bySlot), slot: slot, entity: entity}
	g.bySlot[slot] = e
	return e
}

func (g *graph) addConjunct(e plan.Expr) {
	if test, ok := e.(*plan.HasLabels); ok && (!test.Any || len(test.Labels) == 1) {
		if n := g.bySlot[analysis.SlotOf(test.Of)]; n != nil && n.entity == schema.Node {
			for i, label := range test.Labels {
				n.owners = append(n.owners, label)
				g.addCondition(&plan.HasLabels{Of: analysis.Var(n.slot), Labels: []string{label}}).label = &test.Labels[i]
			}
			return
		}
	}
	if !g.addHopTest(e) {
		g.addCondition(e)
	}
}

func (g *graph) addCondition(e plan.Expr) *condition {
	c := &condition{
		index: len(g.conditions), expr: e, Traits: analysis.OfExpr(e),
		safe: g.Slots.SafeTest(e), share: shareOf(e),
	}
	for _, slot := range c.Free {
		if needed := g.bySlot[slot]; needed != nil {
			c.needs = append(c.needs, needed)
			needed.conditions = append(needed.conditions, c)
		} else {
			c.outer = true
		}
	}
	g.conditions = append(g.conditions, c)
	return c
}

// addHopTest takes all(x IN edges WHERE test) or none(...), on the edges of one variable-length
// relationship, as a test to make on each hop. That prunes the search, and makes a shortest path
// the shortest of those that pass. The test may read nothing else of the pattern.
func (g *graph) addHopTest(e plan.Expr) bool {
	each, ok := e.(*plan.Comprehension)
	if !ok || each.Where == nil || each.Quantifier != plan.All && each.Quantifier != plan.None {
		return false
	}
	edge := g.bySlot[pathSlot(each.List)]
	if edge == nil || !edge.VarLength {
		return false
	}
	traits := analysis.OfExpr(each.Where)
	if traits.Volatile || len(g.elementsIn(traits.Free)) > 0 {
		return false
	}
	if edge.hop == plan.NoSlot {
		edge.hop = g.Slots.New("", analysis.Edge)
	}
	test := g.Slots.CloneWith(each.Where, map[plan.Slot]plan.Slot{each.Item: edge.hop})
	if each.Quantifier == plan.None {
		test = &plan.Unary{Op: plan.Not, Of: test}
	}
	edge.hopTests = append(edge.hopTests, test)
	return true
}

// pathSlot returns the slot whose edges list gives, or NoSlot.
func pathSlot(list plan.Expr) plan.Slot {
	if of := analysis.ArgumentOf(list, "relationships"); of != nil {
		if path, ok := of.(*plan.Path); ok && len(path.Steps) == 1 {
			return path.Steps[0]
		}
		list = of
	}
	return analysis.SlotOf(list)
}

func (g *graph) elementsIn(slots []plan.Slot) []*element {
	var elements []*element
	for _, slot := range slots {
		if e := g.bySlot[slot]; e != nil {
			elements = append(elements, e)
		}
	}
	return elements
}

func (e *element) shortest() bool { return e.Paths != plan.EveryPath }

// rivals reports whether two edges of the pattern have to be told apart at run time.
func (g *graph) rivals(a, b *element) bool {
	const maxCompared = 64
	if a.Group != b.Group {
		return false
	}
	pairs := len(a.Types) * len(b.Types)
	return g.AsWritten || pairs == 0 || pairs > maxCompared ||
		slices.ContainsFunc(a.Types, func(name string) bool { return slices.Contains(b.Types, name) })
}
