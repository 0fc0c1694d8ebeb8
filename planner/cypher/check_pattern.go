package cypher

import (
	"errors"

	"github.com/shoal-graph/shoal/planner/plan"
)

// match declares the variables of patterns that are searched together.
// A property map may use any of their nodes and edges.
func (c *checker) match(patterns ...*Pattern) {
	edges := map[string]bool{}
	for _, p := range patterns {
		for i, n := range p.Nodes {
			if i > 0 {
				c.matchEdge(p.Edges[i-1], edges)
			}
			c.bindNode(n.Variable)
		}
	}
	c.searchProperties(patterns...)
	for _, p := range patterns {
		c.bindPath(p.Variable)
	}
}

func (c *checker) searchProperties(patterns ...*Pattern) {
	own := variablesOf(patterns)
	for _, p := range patterns {
		p.properties(func(e Expr) {
			if _, ok := e.(*Parameter); ok {
				refuse(errors.New("Encountered unhandled type in inlined properties."))
			}
			c.properties(e, own)
		})
	}
}

func variablesOf(patterns []*Pattern) map[string]bool {
	names := map[string]bool{}
	for _, p := range patterns {
		p.variables(func(name string) { names[name] = true })
	}
	return names
}

// properties checks a property map in a clause whose patterns have the variables in own.
// A pattern inside the map must not take one that is yet to be bound for a new variable.
func (c *checker) properties(e Expr, own map[string]bool) {
	eachMention(e, func(name string) {
		if own[name] && !c.bound(name) {
			refuse(undefined(name))
		}
	})
	c.expr(e)
}

// bindNode declares a node, or checks that the variable can be one.
func (c *checker) bindNode(name string) {
	if !c.bound(name) {
		c.scope.declare(name, ofKinds(kindNode))
	} else if t := c.variable(name); !t.may(kindNode) {
		conflict(name, t, "a node")
	}
}

func (c *checker) bindPath(name string) {
	if t, _ := c.find(name); t.kinds == kindNode || t.kinds == kindEdge || t.hops {
		conflict(name, t, "a path")
	}
	c.declareNew(name, ofKinds(kindPath))
}

// matchEdge declares an edge, or checks that the variable can be one. Seen holds the edges of this search.
func (c *checker) matchEdge(e *EdgePattern, seen map[string]bool) {
	name := e.Variable
	if name == "" {
		return
	}
	if seen[name] {
		refusef("Cannot use the same relationship variable '%s' for multiple patterns.", name)
	}
	seen[name] = true
	single := e.MinHops == 1 && e.MaxHops == 1
	if !c.bound(name) {
		t := ofKinds(kindEdge)
		if e.VarLength {
			t = static{kinds: kindEdge | kindPath | kindList, items: kindEdge, hops: !single}
		}
		c.scope.declare(name, t)
		return
	}
	switch t := c.variable(name); {
	case e.VarLength && !t.may(kindList) && (!single || !t.may(kindEdge)):
		conflict(name, t, "a variable-length relationship")
	case !e.VarLength && (t.hops || !t.may(kindEdge)):
		conflict(name, t, "a relationship")
	}
}

// conflict reports a variable of type t that a pattern uses as something else.
func conflict(name string, t static, use string) {
	was := "a value of type " + t.example().String()
	switch {
	case t.hops:
		was = "a variable-length relationship"
	case t.kinds == kindNode:
		was = "a node"
	case t.kinds == kindEdge:
		was = "a relationship"
	case t.kinds == kindPath:
		was = "a path"
	}
	if use == "a node" {
		was, use = use, was
	}
	refusef("The alias '%s' was specified for both %s and %s.", name, was, use)
}

// writable checks what CREATE and MERGE both ask of a pattern.
func (c *checker) writable(p *Pattern, clause string) {
	if p.Shortest != EveryPath {
		refusef("A shortest path cannot be used in %s", clause)
	}
	for _, n := range p.Nodes {
		if n.AnyLabel {
			refusef("Label alternatives cannot be used in %s", clause)
		}
	}
	for _, e := range p.Edges {
		switch {
		case c.bound(e.Variable):
			redeclared(e.Variable, clause)
		case e.VarLength:
			refusef("Variable length relationships cannot be used in %s", clause)
		case len(e.Types) != 1:
			refusef("Exactly one relationship type must be specified for each relation in a %s pattern.", clause)
		}
	}
}

func redeclared(name, clause string) {
	refusef("The bound variable '%s' can't be redeclared in a %s clause", name, clause)
}

// bindWritten declares the edges and the path of a pattern whose nodes are declared.
func (c *checker) bindWritten(p *Pattern) {
	for _, e := range p.Edges {
		c.declareNew(e.Variable, ofKinds(kindEdge))
	}
	c.bindPath(p.Variable)
}

// create lets a property map read the nodes made before it, and the edges of earlier patterns.
func (c *checker) create(p *Pattern, own map[string]bool) {
	c.writable(p, "CREATE")
	if len(p.Edges) == 0 && c.bound(p.Nodes[0].Variable) {
		redeclared(p.Nodes[0].Variable, "CREATE")
	}
	for i, n := range p.Nodes {
		c.properties(n.Properties, own)
		c.bindNode(n.Variable)
		if i == 0 {
			continue
		}
		if p.Edges[i-1].Direction == Either {
			refuse(errors.New("Only directed relationships are supported in CREATE"))
		}
		c.properties(p.Edges[i-1].Properties, own)
	}
	c.bindWritten(p)
}

func (c *checker) merge(p *Pattern) {
	c.writable(p, "MERGE")
	c.searchProperties(p)
	for _, n := range p.Nodes {
		if (n.Labels != nil || n.Properties != nil || len(p.Edges) == 0) && c.bound(n.Variable) {
			refusef("The bound node '%s' can't be redeclared in a MERGE clause", n.Variable)
		}
		c.bindNode(n.Variable)
	}
	c.bindWritten(p)
}

func (c *checker) patternValue(p *Pattern) static {
	if p.Shortest != EveryPath {
		for _, n := range p.Nodes {
			if !c.bound(n.Variable) {
				refuse(errors.New("A shortestPath requires bound nodes"))
			}
		}
	}
	c.perItem(func() { c.match(p) })
	if p.Shortest == OneShortest {
		return ofKinds(kindPath)
	}
	return listOf(kindPath)
}

func (c *checker) subquery(s *Subquery) static {
	if s.Body.Writes() {
		refuse(errors.New("A subquery in an expression cannot contain an updating clause"))
	}
	if s.Bare {
		if match, ok := s.Body.Parts[0][0].(*Match); ok {
			match.Patterns[0].variables(func(name string) { c.variable(name) })
		}
	}
	outer := c.place
	c.place = place{grouping: outer.grouping, branch: outer.branch}
	constants := &scope{parent: c.scope, fixed: true}
	columns := c.query(s.Body, func([]Clause) *scope { return &scope{parent: constants} }, true)
	c.place = outer
	switch s.Kind {
	case plan.Exists:
		return ofKinds(kindBool)
	case plan.Count:
		return ofKinds(kindInt)
	default:
		for _, part := range s.Body.Parts {
			if last, ok := part[len(part)-1].(*Return); !ok || last.Star || len(last.Items) != 1 {
				refuse(errors.New("COLLECT { } must end in a RETURN of exactly one item"))
			}
		}
		return listOf(columns[0].kinds)
	}
}
