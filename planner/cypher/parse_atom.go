package cypher

import (
	"errors"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

func (p *parser) atom() Expr {
	t := p.peek(0)
	switch t.kind {
	case tokenNumber, tokenString:
		p.at++
		return &Literal{Value: p.scalar(t)}
	case tokenParameter:
		p.at++
		return &Parameter{Name: p.nameAt(t, len("$"))}
	case '(':
		if p.startsChain(0) {
			return p.patternExpr()
		}
		p.at++
		e := p.expr()
		p.expect(')')
		return e
	case '[':
		return p.bracketed()
	case '{':
		return p.mapLiteral()
	case tokenWord, tokenQuotedName:
		if e := p.keywordAtom(); e != nil {
			return e
		}
		return p.namedAtom()
	default:
		p.expected("an expression")
		return nil
	}
}

// scalar returns the value of a number or a string.
func (p *parser) scalar(t token) value.Value {
	if t.kind == tokenNumber {
		return number(p.source(t), false)
	}
	s, _, _ := scanString(p.text, int(t.start)) // The lexer has accepted it.
	return value.String(s)
}

// number converts a number token. A leading 0 means octal, as 0o does.
func number(text string, negative bool) value.Value {
	sign := ""
	if negative {
		sign = "-"
	}
	if end, float := scanDecimal(text, 0); float && end == len(text) {
		v, err := parseFloat(sign + text)
		if err != nil {
			refuse(err)
		}
		return v
	}
	base, digits := 10, text
	if len(text) > 1 && text[0] == '0' {
		switch text[1] {
		case 'x', 'X':
			base, digits = 16, text[2:]
		case 'o':
			base, digits = 8, text[2:]
		default:
			base = 8
		}
	}
	n, err := strconv.ParseInt(sign+digits, base, 64)
	if errors.Is(err, strconv.ErrRange) {
		refuse(integerOverflow(sign + text))
	} else if err != nil {
		refuse(invalidNumber(sign + text))
	}
	return value.Int(n)
}

// keywordAtom returns nil if the next word is an ordinary name.
func (p *parser) keywordAtom() Expr {
	switch word := p.upperWord(0); {
	case word == "NULL":
		p.at++
		return &Literal{}
	case word == "TRUE", word == "FALSE":
		p.at++
		return &Literal{Value: value.Bool(word == "TRUE")}
	case word == "CASE":
		return p.caseExpr()
	case p.peek(1).kind == '(':
		return p.keywordCall(word)
	case p.peek(1).kind != '{' || p.peek(2).kind == '.':
		return nil
	case word == "EXISTS":
		return p.subquery(plan.Exists)
	case word == "COUNT":
		return p.subquery(plan.Count)
	case word == "COLLECT":
		return p.subquery(plan.Collect)
	}
	return nil
}

// keywordCall reads what looks like a call but has a syntax of its own. It returns nil for an ordinary call.
func (p *parser) keywordCall(word string) Expr {
	switch word {
	case "ALL":
		return p.quantifier(plan.All, word)
	case "ANY":
		return p.quantifier(plan.Any, word)
	case "NONE":
		return p.quantifier(plan.None, word)
	case "SINGLE":
		return p.quantifier(plan.Single, word)
	case "REDUCE":
		return p.reduce()
	case "SHORTESTPATH", "ALLSHORTESTPATHS":
		return p.patternExpr()
	case "FILTER", "EXTRACT":
		refuse(unsupported(strings.ToLower(word) + "(): use a list comprehension"))
	}
	return nil
}

// namedAtom reads a call, a map projection or a variable.
func (p *parser) namedAtom() Expr {
	n := 1
	for p.peek(n).kind == '.' && p.isName(n+1) {
		n += 2
	}
	if p.peek(n).kind == '(' {
		return p.call()
	}
	v := &Variable{Name: p.variable()}
	if p.accept('{') {
		return p.mapProjection(v)
	}
	return v
}

func (p *parser) call() Expr {
	c := &Call{Written: p.dottedName("a function name")}
	c.Name = strings.ToLower(c.Written)
	p.expect('(')
	c.Distinct = p.peek(1).kind != ')' && p.acceptWord("DISTINCT")
	if c.Star = p.accept('*'); c.Star {
		p.expect(')')
		return c
	}
	p.enclosed(')', func() { c.Args = append(c.Args, p.expr()) })
	if c.Name == "exists" && len(c.Args) == 1 {
		if test := predicate(c.Args[0]); test != c.Args[0] {
			return test
		}
	}
	return c
}

func (p *parser) caseExpr() Expr {
	p.at++
	c := &Case{}
	if !p.isWord(0, "WHEN") {
		c.Subject = p.expr()
	}
	p.expectWord("WHEN")
	for more := true; more; more = p.acceptWord("WHEN") {
		when := p.expr()
		if c.Subject == nil {
			when = predicate(when)
		}
		p.expectWord("THEN")
		c.When, c.Then = append(c.When, when), append(c.Then, p.expr())
	}
	if p.acceptWord("ELSE") {
		c.Else = p.expr()
	}
	p.expectWord("END")
	return c
}

func (p *parser) quantifier(q plan.Quantifier, word string) Expr {
	p.at += 2
	c := p.iteration(q)
	if c.Where == nil {
		refusef("'%s' function requires a WHERE predicate", word)
	}
	p.expect(')')
	return c
}

// iteration reads x IN list [WHERE condition].
func (p *parser) iteration(q plan.Quantifier) *Comprehension {
	c := &Comprehension{Quantifier: q, Variable: p.variable()}
	p.expectWord("IN")
	c.List = p.expr()
	c.Where = p.where()
	return c
}

func (p *parser) reduce() Expr {
	p.at += 2
	r := &Reduce{Total: p.variable()}
	p.expect('=')
	r.Initial = p.expr()
	p.expect(',')
	r.Variable = p.variable()
	p.expectWord("IN")
	r.List = p.expr()
	p.expect('|')
	r.Step = p.expr()
	p.expect(')')
	return r
}

// bracketed reads a list, a list comprehension or a pattern comprehension.
func (p *parser) bracketed() Expr {
	first, opening := p.at, p.peek(0)
	p.at++
	if opening.hasComma {
		return p.list()
	}
	if p.isName(0) && p.isWord(1, "IN") && !p.isWord(0, "NULL") && !p.isWord(0, "TRUE") && !p.isWord(0, "FALSE") {
		var c *Comprehension
		p.beforePipe(first, func() { c = p.iteration(plan.Each) })
		if p.accept('|') {
			c.Select = p.expr()
		}
		p.expect(']')
		return c
	}
	start := 0
	if p.isName(0) && p.peek(1).kind == '=' {
		start = 2
	}
	if !opening.hasPipe || !p.startsChain(start) && p.shortestAt(start) == EveryPath {
		return p.list()
	}
	c := &PatternComprehension{}
	p.block(func() {
		c.Pattern = p.pattern()
		p.countSearch(c.Pattern)
		p.beforePipe(first, func() { c.Where = p.where() })
		p.expect('|')
		c.Select = p.expr()
	})
	p.expect(']')
	c.Text = p.textFrom(first)
	return c
}

// beforePipe calls read for the part of a comprehension that a '|' ends.
func (p *parser) beforePipe(opening int, read func()) {
	outer := p.pipeEnds
	p.pipeEnds = opening
	read()
	p.pipeEnds = outer
}

// list reads the items of a list, and gives a Literal if all of them are.
func (p *parser) list() Expr {
	var constants []value.Value
	var items []Expr
	p.enclosed(']', func() {
		e := p.expr()
		if l, ok := e.(*Literal); ok && items == nil {
			constants = append(constants, l.Value)
			p.size--
			return
		}
		if items == nil {
			p.grow(len(constants))
			for _, v := range constants {
				items = append(items, &Literal{Value: v})
			}
		}
		items = append(items, e)
	})
	if items == nil {
		return &Literal{Value: value.List(constants)}
	}
	return &List{Items: items}
}

func (p *parser) mapLiteral() Expr {
	p.at++
	m := &Map{}
	p.enclosed('}', func() {
		m.Keys = append(m.Keys, p.key())
		p.expect(':')
		m.Values = append(m.Values, p.expr())
	})
	m.Keys, m.Values = withoutDuplicates(m.Keys, m.Values)
	return m
}

func (p *parser) mapProjection(of *Variable) Expr {
	m := &MapProjection{Of: of}
	add := func(key string, e Expr) { m.Keys, m.Values = append(m.Keys, key), append(m.Values, e) }
	p.enclosed('}', func() {
		p.grow(1)
		switch {
		case p.accept('.'):
			if p.accept('*') {
				m.All = true
				return
			}
			key := p.key()
			add(key, &Property{Of: of, Key: key})
		case p.peek(1).kind == ':':
			key := p.key()
			p.at++
			add(key, p.expr())
		default:
			name := p.variable()
			add(name, &Variable{Name: name})
		}
	})
	m.Keys, m.Values = withoutDuplicates(m.Keys, m.Values)
	return m
}

func (p *parser) patternExpr() Expr {
	first := p.at
	e := &PatternExpr{}
	p.block(func() { e.Pattern = p.pattern() })
	p.countSearch(e.Pattern)
	e.Text = p.textFrom(first)
	return e
}

func (p *parser) subquery(kind plan.SubqueryKind) Expr {
	first := p.at
	p.at += 2
	s := &Subquery{Kind: kind}
	p.block(func() {
		if p.is('(') || p.isName(0) && p.peek(1).kind == '=' || p.shortestAt(0) != EveryPath {
			p.countClause()
			s.Body = &Query{Parts: [][]Clause{{p.match(false)}}}
		} else {
			s.Body = p.query()
		}
	})
	p.closeBody()
	s.Text = p.textFrom(first)
	return s
}
