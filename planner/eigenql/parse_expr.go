package eigenql

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// levels has the binary operators, loosest first. All group to the left.
var levels = [][]string{
	{"OR"}, {"AND"}, {"=", "<>"}, {"<", "<=", ">", ">=", "IN", "LIKE", "NOT IN", "NOT LIKE", "~"}, {"+", "-", "||"}, {"*", "/", "%"}, {"**"},
}

// arities has the number of arguments of each function.
var arities = map[string]int{
	"DATE": 1, "TIMESTAMP": 1, "REGEX": 1, "LENGTH": 1, "CONTAINS": 2, "CONCAT": 2, "COUNT": 1, "SUM": 1, "AVG": 1, "MIN": 1, "MAX": 1,
}

func (p *parser) expr() *expr { return p.binary(0) }

func (p *parser) node(kind exprKind, text string, args ...*expr) *expr {
	e := &expr{kind: kind, text: text, args: args}
	for _, arg := range args {
		e.height = max(e.height, arg.height+1)
	}
	p.checkHeight(e.height)
	return e
}

func (p *parser) checkHeight(height int) {
	if height > maxHeight {
		p.fail("an expression is more than %d deep", maxHeight)
	}
}

// operator consumes one of some operators and returns it, or returns the empty string.
func (p *parser) operator(operators ...string) string {
	t, length := p.tokens[0], 1
	if p.at("NOT", "IN") || p.at("NOT", "LIKE") {
		t.text, length = strings.Join([]string{t.text, p.tokens[1].text}, " "), 2
	}
	if t.kind != fixedToken || !slices.Contains(operators, t.text) {
		return ""
	}
	p.tokens = p.tokens[length:]
	return t.text
}

func (p *parser) binary(level int) *expr {
	if level == len(levels) {
		return p.unary()
	}
	left := p.binary(level + 1)
	for {
		operator := p.operator(levels[level]...)
		switch operator {
		case "":
			return left
		case "~":
			p.refuse("similarity", "the similarity operator ~")
		}
		if left = p.node(binaryExpr, operator, left, p.binary(level+1)); operator == "~" && p.at("{") {
			p.depth++
			p.fields()
			p.depth--
		}
	}
}

func (p *parser) unary() *expr {
	p.depth++
	defer func() { p.depth-- }()
	p.checkHeight(p.depth)
	if p.accept("NOT", "EXISTS") {
		p.expect("(")
		path := p.path()
		p.expect(")")
		return p.node(unaryExpr, "NOT EXISTS", path)
	}
	if operator := p.operator("NOT", "+", "-"); operator != "" {
		return p.node(unaryExpr, operator, p.unary())
	}
	e := p.primary()
	for p.operator("HOLDS", "FAILS", "UNDECIDABLE") != "" {
		p.refuse("verdict", "HOLDS, FAILS and UNDECIDABLE")
	}
	return e
}

func (p *parser) path() *expr {
	e := variable(p.variable())
	for p.accept(".") {
		e.steps = append(e.steps, p.name())
		e.height++
		p.checkHeight(e.height)
	}
	return e
}

func (p *parser) primary() *expr {
	switch t := p.tokens[0]; {
	case t.kind == variableToken:
		return p.path()
	case t.kind == numberToken || t.kind == booleanToken:
		return &expr{value: p.take(t.kind, "").value}
	case p.atName():
		return p.word()
	case arities[t.text] > 0:
		return p.call(p.take(fixedToken, "").text)
	case p.accept("[", "]"):
		return p.node(arrayExpr, "")
	case p.accept("["):
		e := p.node(arrayExpr, "", list(p, p.expr)...)
		p.expect("]")
		return e
	case !p.accept("("):
		p.expected("an expression")
	}
	e := p.expr()
	p.expect(")")
	return e
}

// word reads a string, a bare word, which is its own text, or a call of either.
func (p *parser) word() *expr {
	foreign := p.tokens[0].kind == stringToken
	text := p.name()
	if !foreign && p.accept(":") {
		foreign, text = true, text+":"+p.take(identToken, "a name").text
	}
	if !p.at("(") {
		return &expr{value: value.String(text)}
	}
	if foreign {
		p.refuse("institution", "calls to an institution")
	}
	return p.call(text)
}

func (p *parser) call(function string) *expr {
	p.expect("(")
	e := p.node(callExpr, function, list(p, p.expr)...)
	p.expect(")")
	return e
}
