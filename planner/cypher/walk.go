package cypher

import "github.com/shoal-graph/shoal/planner/procedure"

// walk calls visit on e and then, if visit returns true, walks the operands of e from left to right.
// It enters the property maps of patterns, but not the Body of a Subquery. A nil e is skipped.
func walk(e Expr, visit func(Expr) bool) {
	if e != nil && visit(e) {
		Operands(e, func(operand Expr) { walk(operand, visit) })
	}
}

// Operands calls visit on each expression directly inside e, from left to right. A Subquery has none.
func Operands(e Expr, visit func(Expr)) {
	switch e := e.(type) {
	case *Property:
		visit(e.Of)
	case *HasLabels:
		visit(e.Of)
	case *Unary:
		visit(e.Of)
	case *Binary:
		each(visit, e.Left, e.Right)
	case *Slice:
		each(visit, e.Of, e.From, e.To)
	case *Call:
		each(visit, e.Args...)
	case *Case:
		each(visit, e.Subject)
		for i := range e.When {
			each(visit, e.When[i], e.Then[i])
		}
		each(visit, e.Else)
	case *List:
		each(visit, e.Items...)
	case *Map:
		each(visit, e.Values...)
	case *MapProjection:
		visit(e.Of)
		each(visit, e.Values...)
	case *Comprehension:
		each(visit, e.List, e.Where, e.Select)
	case *Reduce:
		each(visit, e.Initial, e.List, e.Step)
	case *PatternExpr:
		e.Pattern.properties(visit)
	case *PatternComprehension:
		e.Pattern.properties(visit)
		each(visit, e.Where, e.Select)
	}
}

func each(visit func(Expr), list ...Expr) {
	for _, e := range list {
		if e != nil {
			visit(e)
		}
	}
}

func (p *Pattern) properties(visit func(Expr)) {
	for i, n := range p.Nodes {
		if i > 0 {
			each(visit, p.Edges[i-1].Properties)
		}
		each(visit, n.Properties)
	}
}

// variables calls visit on the names of the path, its nodes and its edges, in the order written.
func (p *Pattern) variables(visit func(name string)) {
	named := func(name string) {
		if name != "" {
			visit(name)
		}
	}
	named(p.Variable)
	for i, n := range p.Nodes {
		if i > 0 {
			named(p.Edges[i-1].Variable)
		}
		named(n.Variable)
	}
}

// eachMention calls visit, perhaps more than once, on every name by which e may read an outer variable.
// That leaves out the variables of list comprehensions and reduce, and takes in every name
// in a pattern or a subquery: the caller tells those that are bound outside by its own scope.
func eachMention(e Expr, visit func(name string)) {
	m := mentions{visit: visit}
	m.expr(e)
}

type mentions struct {
	visit func(string)
	// hidden counts the enclosing comprehensions that bind each name.
	hidden map[string]int
}

func (m *mentions) name(name string) {
	if m.hidden[name] == 0 {
		m.visit(name)
	}
}

func (m *mentions) hide(name string, by int) {
	if m.hidden == nil {
		m.hidden = map[string]int{}
	}
	m.hidden[name] += by
}

func (m *mentions) expr(e Expr) {
	switch e := e.(type) {
	case *Variable:
		m.name(e.Name)
	case *Comprehension:
		m.expr(e.List)
		m.hide(e.Variable, 1)
		each(m.expr, e.Where, e.Select)
		m.hide(e.Variable, -1)
	case *Reduce:
		each(m.expr, e.Initial, e.List)
		m.hide(e.Total, 1)
		m.hide(e.Variable, 1)
		m.expr(e.Step)
		m.hide(e.Total, -1)
		m.hide(e.Variable, -1)
	case *PatternExpr:
		m.patterns(e.Pattern)
	case *PatternComprehension:
		m.patterns(e.Pattern)
		each(m.expr, e.Where, e.Select)
	case *Subquery:
		m.query(e.Body)
	default:
		Operands(e, m.expr)
	}
}

func (m *mentions) patterns(patterns ...*Pattern) {
	for _, p := range patterns {
		p.variables(m.name)
		p.properties(m.expr)
	}
}

// query covers the clauses that read, which are all that a Subquery may hold.
func (m *mentions) query(q *Query) {
	for _, part := range q.Parts {
		for _, c := range part {
			switch c := c.(type) {
			case *Match:
				m.patterns(c.Patterns...)
				m.expr(c.Where)
			case *Unwind:
				m.expr(c.List)
			case *LoadCSV:
				m.expr(c.URI)
			case *With:
				m.projection(&c.Projection)
				m.expr(c.Where)
			case *Return:
				m.projection(&c.Projection)
			case *CallProcedure:
				each(m.expr, c.Args...)
				m.expr(c.Where)
			case *CallSubquery:
				for _, name := range c.Imports {
					m.name(name)
				}
				m.query(c.Body)
			}
		}
	}
}

func (m *mentions) projection(p *Projection) {
	for _, item := range p.Items {
		m.expr(item.Expr)
	}
	for _, key := range p.OrderBy {
		m.expr(key.Expr)
	}
	each(m.expr, p.Skip, p.Limit)
}

// Writes reports whether the query has a clause that changes the graph or its indexes.
func (q *Query) Writes() bool {
	for _, part := range q.Parts {
		for _, c := range part {
			if writes(c) {
				return true
			}
		}
	}
	return false
}

func writes(c Clause) bool {
	switch c := c.(type) {
	case *Create, *Merge, *Update, *Delete, *Foreach, *IndexCommand:
		return true
	case *CallSubquery:
		return c.Body.Writes()
	case *CallProcedure:
		signature, known := procedure.Lookup(c.Name)
		return known && signature.Writes
	}
	return false
}
