package cypher

import (
	"errors"
	"strings"

	"github.com/shoal-graph/shoal/planner/plan"
)

func (p *parser) query() *Query {
	q := &Query{Parts: [][]Clause{p.clauseList()}}
	for p.acceptWord("UNION") {
		all := p.acceptWord("ALL")
		if !all {
			p.acceptWord("DISTINCT")
		}
		if len(q.Parts) > 1 && all != q.All {
			refuse(errors.New("Invalid combination of UNION and UNION ALL."))
		}
		q.All = all
		q.Parts = append(q.Parts, p.clauseList())
	}
	return q
}

func (p *parser) clauseList() []Clause {
	var clauses []Clause
	for c := p.clause(); c != nil; c = p.clause() {
		p.countClause()
		clauses = append(clauses, c)
	}
	if clauses == nil {
		p.expectedClause("a clause")
	}
	return clauses
}

func (p *parser) countClause() {
	if p.clauses++; p.clauses > maxClauses {
		refuse(overLimit(maxClauses, "clauses"))
	}
}

func (p *parser) expectedClause(what string) {
	p.expectedWord(what, "RETURN", "MATCH", "OPTIONAL", "WHERE", "WITH", "UNWIND", "UNION", "ORDER", "SKIP", "LIMIT",
		"CREATE", "MERGE", "SET", "REMOVE", "DELETE", "DETACH", "FOREACH", "CALL")
}

// clause returns nil if no clause starts here.
func (p *parser) clause() Clause {
	switch {
	case p.acceptWord("MATCH"):
		return p.match(false)
	case p.acceptWord("OPTIONAL"):
		p.expectWord("MATCH")
		return p.match(true)
	case p.acceptWord("UNWIND"):
		list := p.expr()
		p.expectWord("AS")
		return &Unwind{List: list, Variable: p.variable()}
	case p.acceptWord("WITH"):
		return &With{Projection: p.projection(), Where: p.where()}
	case p.acceptWord("RETURN"):
		return &Return{Projection: p.projection()}
	case p.acceptWord("CREATE"):
		return &Create{Patterns: p.patterns()}
	case p.acceptWord("MERGE"):
		return p.merge()
	case p.acceptWord("SET"):
		return &Update{Changes: p.changes(nil, p.setItem)}
	case p.acceptWord("REMOVE"):
		return &Update{Changes: p.changes(nil, p.removeItem)}
	case p.acceptWord("DETACH"), p.isWord(0, "DELETE"):
		p.expectWord("DELETE")
		c := &Delete{}
		p.commas(func() { c.Targets = append(c.Targets, p.expr()) })
		return c
	case p.acceptWord("FOREACH"):
		return p.foreach()
	case p.acceptWord("CALL"):
		if p.is('{') || p.is('(') {
			return p.callSubquery()
		}
		return p.callProcedure()
	case p.isWord(0, "LOAD") && p.isWord(1, "CSV"):
		return p.loadCSV()
	case p.isWord(0, "USING"):
		refuse(unsupported("planner hints (USING)"))
	case p.isWord(0, "SHOW"):
		refuse(unsupported("SHOW: use CALL db.indexes(), db.constraints(), dbms.procedures() or dbms.functions()"))
	}
	return nil
}

func (p *parser) loadCSV() *LoadCSV {
	p.at, p.loadsCSV = p.at+2, true
	c := &LoadCSV{Headers: p.acceptWord("WITH")}
	if c.Headers {
		p.expectWord("HEADERS")
	}
	p.expectWord("FROM")
	c.URI = p.expr()
	p.expectWord("AS")
	c.Variable = p.variable()
	if p.acceptWord("FIELDTERMINATOR") {
		if !p.is(tokenString) {
			p.expected("a string")
		}
		separator, _, _ := scanString(p.text, int(p.peek(0).start))
		if len(separator) != 1 {
			refuse(errors.New("CSV field terminator can only be one character wide"))
		}
		p.at++
		if c.Separator = separator[0]; c.Separator == 0 || c.Separator == '"' || c.Separator == '\n' || c.Separator == '\r' {
			refuse(errors.New("CSV field terminator cannot be a quote, a line break or a zero byte"))
		}
	}
	return c
}

func unsupported(what string) error { return errors.New("Shoal does not support " + what) }

func (p *parser) match(optional bool) *Match {
	patterns := p.patterns()
	p.countSearch(patterns...)
	return &Match{Optional: optional, Patterns: patterns, Where: p.where()}
}

func (p *parser) where() Expr {
	if !p.acceptWord("WHERE") {
		return nil
	}
	return predicate(p.expr())
}

func (p *parser) projection() Projection {
	body := Projection{Distinct: p.acceptWord("DISTINCT"), Star: p.accept('*')}
	if !body.Star || p.accept(',') {
		p.commas(func() { body.Items = append(body.Items, p.item()) })
	}
	if p.acceptWord("ORDER") {
		p.expectWord("BY")
		p.commas(func() { body.OrderBy = append(body.OrderBy, p.sortKey()) })
	}
	if max(len(body.Items), len(body.OrderBy)) > maxColumns {
		refuse(overLimit(maxColumns, "columns or sort keys"))
	}
	if p.acceptWord("SKIP") {
		body.Skip = p.expr()
	}
	if p.acceptWord("LIMIT") {
		body.Limit = p.expr()
	}
	return body
}

func (p *parser) item() Item {
	first := p.at
	e := p.expr()
	if p.acceptWord("AS") {
		return Item{Expr: e, Name: p.variable(), Aliased: true}
	}
	if v, ok := e.(*Variable); ok {
		return Item{Expr: e, Name: v.Name}
	}
	return Item{Expr: e, Name: p.textFrom(first)}
}

func (p *parser) sortKey() SortKey {
	key := SortKey{Expr: p.expr()}
	switch {
	case p.acceptWord("DESC"), p.acceptWord("DESCENDING"):
		key.Descending = true
	case p.acceptWord("ASC"), p.acceptWord("ASCENDING"):
	}
	return key
}

func (p *parser) merge() *Merge {
	c := &Merge{Pattern: p.pattern()}
	p.countSearch(c.Pattern)
	for p.acceptWord("ON") {
		list := &c.OnMatch
		if p.acceptWord("CREATE") {
			list = &c.OnCreate
		} else if !p.acceptWord("MATCH") {
			p.expectedWord("MATCH or CREATE", "MATCH", "CREATE")
		}
		p.expectWord("SET")
		*list = p.changes(*list, p.setItem)
	}
	return c
}

func (p *parser) changes(list []Change, item func() Change) []Change {
	p.commas(func() { list = append(list, item()) })
	return list
}

func (p *parser) setItem() Change {
	if p.isName(0) && p.peek(1).kind == ':' {
		return p.labelChange(plan.AddLabels)
	}
	switch target := p.exprAbove(levelUnary).(type) {
	case *Property:
		p.expect('=')
		return Change{Kind: plan.SetProperty, Target: target.Of, Names: []string{target.Key}, Value: p.expr()}
	case *Variable:
		if p.accept(tokenPlusEqual) {
			return Change{Kind: plan.AddProperties, Target: target, Value: p.expr()}
		}
		if !p.accept('=') {
			p.expected("'.', '=', '+=' or a label")
		}
		return Change{Kind: plan.ReplaceAll, Target: target, Value: p.expr()}
	}
	p.expected("'.' and a property name")
	return Change{}
}

func (p *parser) removeItem() Change {
	if p.isName(0) && p.peek(1).kind == ':' {
		return p.labelChange(plan.RemoveLabels)
	}
	target, ok := p.exprAbove(levelUnary).(*Property)
	if !ok {
		p.expected("'.' or a label")
	}
	return Change{Kind: plan.SetProperty, Target: target.Of, Names: []string{target.Key}, Value: &Literal{}}
}

func (p *parser) labelChange(kind plan.ChangeKind) Change {
	target := &Variable{Name: p.variable()}
	labels, alternatives := p.labels()
	if alternatives {
		refuse(errors.New("Label alternatives cannot be used in SET or REMOVE"))
	}
	return Change{Kind: kind, Target: target, Names: labels}
}

func (p *parser) foreach() *Foreach {
	p.expect('(')
	c := &Foreach{Variable: p.variable()}
	p.expectWord("IN")
	c.List = p.expr()
	p.expect('|')
	p.block(func() { c.Body = p.clauseList() })
	p.expect(')')
	return c
}

func (p *parser) callSubquery() *CallSubquery {
	c := &CallSubquery{Scoped: p.accept('(')}
	switch {
	case !c.Scoped:
	case p.accept('*'):
		c.ImportAll = true
		p.expect(')')
	default:
		p.enclosed(')', func() { c.Imports = append(c.Imports, p.variable()) })
		c.Imports = distinct(c.Imports)
	}
	p.expect('{')
	p.block(func() { c.Body = p.query() })
	p.closeBody()
	if p.isWord(0, "IN") {
		refuse(unsupported("CALL { } IN TRANSACTIONS"))
	}
	return c
}

func (p *parser) closeBody() {
	if !p.accept('}') {
		p.expectedClause("an operator, ',', a clause or '}'")
	}
}

func (p *parser) callProcedure() *CallProcedure {
	c := &CallProcedure{Name: p.dottedName("a procedure name")}
	if p.accept('(') {
		p.enclosed(')', func() { c.Args = append(c.Args, p.expr()) })
	}
	if !p.acceptWord("YIELD") {
		return c
	}
	if !p.accept('*') {
		p.commas(func() {
			item := YieldItem{Column: p.variable()}
			item.Variable = item.Column
			if p.acceptWord("AS") {
				item.Variable = p.variable()
			}
			c.Yield = append(c.Yield, item)
		})
	}
	c.Where = p.where()
	return c
}

// upperWord returns the token n places ahead in upper case if it is short enough to be a keyword, else "".
func (p *parser) upperWord(n int) string {
	if t := p.peek(n); t.kind == tokenWord && t.end-t.start <= 16 {
		return strings.ToUpper(p.source(t))
	}
	return ""
}
