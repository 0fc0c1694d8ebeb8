package cypher

import (
	"errors"
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
)

func (p *parser) patterns() []*Pattern {
	var list []*Pattern
	p.commas(func() { list = append(list, p.pattern()) })
	return list
}

// countSearch accounts for patterns that one search must match together.
func (p *parser) countSearch(patterns ...*Pattern) {
	nodes := 0
	for _, pattern := range patterns {
		nodes += len(pattern.Nodes)
	}
	if nodes > maxMatchNodes {
		refuse(overLimit(maxMatchNodes, "node patterns in one MATCH or MERGE"))
	}
	if p.searchedNodes += nodes; p.searchedNodes > maxSearchedNodes {
		refuse(overLimit(maxSearchedNodes, "node patterns to match"))
	}
}

func (p *parser) pattern() *Pattern {
	pattern := &Pattern{}
	if p.isName(0) && p.peek(1).kind == '=' {
		pattern.Variable = p.variable()
		p.at++
	}
	if pattern.Shortest = p.shortestAt(0); pattern.Shortest != EveryPath {
		p.at++
	}
	parentheses := 0
	for p.is('(') && (p.peek(1).kind == '(' || pattern.Shortest != EveryPath && parentheses == 0) {
		p.at++
		parentheses++
	}
	pattern.Nodes = append(pattern.Nodes, p.node())
	for p.is('-') || p.is('<') && p.peek(1).kind == '-' {
		pattern.Edges = append(pattern.Edges, p.edge())
		pattern.Nodes = append(pattern.Nodes, p.node())
	}
	for range parentheses {
		p.expect(')')
	}
	if pattern.Shortest != EveryPath {
		checkShortest(pattern)
	}
	return pattern
}

// shortestAt recognises shortestPath( and allShortestPaths( n tokens ahead.
func (p *parser) shortestAt(n int) Shortest {
	switch {
	case p.peek(n+1).kind != '(':
	case p.isWord(n, "shortestPath"):
		return OneShortest
	case p.isWord(n, "allShortestPaths"):
		return AllShortest
	}
	return EveryPath
}

func checkShortest(pattern *Pattern) {
	name := "shortestPath"
	if pattern.Shortest == AllShortest {
		name = "allShortestPaths"
	}
	if len(pattern.Edges) != 1 {
		refusef("%s requires a path containing a single relationship", name)
	}
	if pattern.Edges[0].MinHops > 1 {
		refusef("%s does not support a minimal length different from 0 or 1", name)
	}
}

func (p *parser) node() *NodePattern {
	p.grow(1)
	p.expect('(')
	n, others := &NodePattern{}, "an identifier, a label, "
	if p.isName(0) {
		n.Variable, others = p.variable(), "a label, "
	}
	if p.is(':') {
		n.Labels, n.AnyLabel = p.labels()
		others = "a label, "
	}
	n.Properties = p.endElement(')', others)
	return n
}

// endElement reads the properties of a node or an edge, if it has any, and its closing bracket.
// others lists for an error what else may come before the properties.
func (p *parser) endElement(closing tokenKind, others string) (properties Expr) {
	if p.is('{') || p.is(tokenParameter) {
		properties = p.exprAbove(levelAtom)
	}
	if p.isWord(0, "WHERE") {
		refuse(unsupported("WHERE inside a node or relationship pattern: put it after the pattern"))
	}
	if properties == nil && !p.is(closing) {
		p.expected(others + "'{', a parameter or '" + string(rune(closing)) + "'")
	}
	p.expect(closing)
	return properties
}

// labels reads :A:B, :A&B or :A|B, and reports whether it was the last.
func (p *parser) labels() (labels []string, alternatives bool) {
	p.expect(':')
	all := false
	for {
		p.grow(1)
		labels = append(labels, p.name("a label"))
		switch {
		case p.accept(':'), p.accept('&'):
			all = true
		case p.pipeJoinsLabels():
			p.at++
			p.accept(':')
			alternatives = true
		case all && alternatives:
			refuse(unsupported("label expressions that mix '|' with ':' or '&'"))
		default:
			return distinct(labels), alternatives
		}
	}
}

// pipeJoinsLabels tells x:A|B from the end of the condition in [x IN list WHERE x:A | x.name].
func (p *parser) pipeJoinsLabels() bool {
	t := p.peek(0)
	if t.kind != '|' {
		return false
	}
	if p.pipeEnds == 0 || int(t.partner) != p.pipeEnds {
		return true
	}
	return !t.lastPipe && p.isName(1) && p.peek(2).kind != ':'
}

func (p *parser) edge() *EdgePattern {
	p.grow(1)
	e := &EdgePattern{MinHops: 1, MaxHops: 1}
	left := p.accept('<')
	p.expect('-')
	if p.accept('[') {
		p.edgeDetail(e)
	}
	p.expect('-')
	switch right := p.accept('>'); {
	case left == right:
		e.Direction = Either
	case left:
		e.Direction = Left
	}
	return e
}

func (p *parser) edgeDetail(e *EdgePattern) {
	others := "an identifier, a relationship type, '*', "
	if p.isName(0) {
		e.Variable, others = p.variable(), "a relationship type, '*', "
	}
	if p.accept(':') {
		for more := true; more; {
			p.grow(1)
			e.Types = append(e.Types, p.name("a relationship type"))
			if more = p.accept('|'); more {
				p.accept(':')
			}
		}
		e.Types, others = distinct(e.Types), "'|', '*', "
	}
	if p.accept('*') {
		e.VarLength, others = true, "an integer, '..', "
		e.MinHops, e.MaxHops = 1, Unbounded
		if p.is(tokenNumber) {
			e.MinHops = p.hops()
			e.MaxHops, others = e.MinHops, "'..', "
		}
		if p.accept(tokenDots) {
			e.MaxHops, others = Unbounded, "an integer, "
			if p.is(tokenNumber) {
				e.MaxHops, others = p.hops(), ""
			}
		}
		if p.is(tokenParameter) {
			refuse(errors.New("The length of a relationship pattern cannot be a parameter"))
		}
	}
	e.Properties = p.endElement(']', others)
}

// hops reads a bound of a range. No path is long enough for the clamp to show.
func (p *parser) hops() int {
	n := number(p.source(p.peek(0)), false)
	if n.Kind() != value.KindInt {
		p.expected("an integer")
	}
	p.at++
	return int(min(n.Int(), math.MaxInt32))
}

// startsChain reports whether a node, an edge and another node start n tokens ahead.
// Such text is always a pattern, although (a)--(b) could be arithmetic too.
func (p *parser) startsChain(n int) bool {
	n, ok := p.skipNode(n)
	if !ok {
		return false
	}
	if p.peek(n).kind == '<' {
		n++
	}
	if p.peek(n).kind != '-' {
		return false
	}
	if n++; p.peek(n).kind == '[' {
		n = p.skipBrackets(n)
	}
	if p.peek(n).kind != '-' {
		return false
	}
	if p.peek(n+1).kind == '>' {
		return true
	}
	_, ok = p.skipNode(n + 1)
	return ok
}

// skipNode reports whether the tokens from n places ahead have the shape of a node pattern, and where that ends.
func (p *parser) skipNode(n int) (int, bool) {
	if p.peek(n).kind != '(' {
		return 0, false
	}
	if n++; p.isName(n) {
		n++
	}
	if p.peek(n).kind == ':' {
		for kind := p.peek(n).kind; kind == ':' || kind == '|' || kind == '&'; kind = p.peek(n).kind {
			if n++; p.isName(n) {
				n++
			}
		}
	}
	if p.peek(n).kind == '{' {
		n = p.skipBrackets(n)
	} else if p.peek(n).kind == tokenParameter {
		n++
	}
	return n + 1, p.peek(n).kind == ')'
}

// skipBrackets returns how far ahead the token after the partner of the bracket n places ahead is.
func (p *parser) skipBrackets(n int) int {
	partner := int(p.peek(n).partner)
	if partner == 0 {
		return len(p.tokens)
	}
	return partner + 1 - p.at
}
