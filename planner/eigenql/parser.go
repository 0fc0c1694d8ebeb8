package eigenql

import (
	"fmt"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

type parser struct {
	text string
	// tokens are those that are left. The last is never consumed.
	tokens  []token
	program *program
	defined map[string]*relation
	rules   int
	depth   int
	// refusal is the first thing that parses but is not supported.
	refusal error
}

func parse(text string) *program {
	p := &parser{text: text, tokens: tokenize(text), program: &program{}, defined: map[string]*relation{}}
	for p.using() || p.define() {
	}
	p.mainBody()
	p.ending()
	if p.tokens[0].kind != endToken {
		p.expected("the end of the query")
	}
	if p.refusal != nil {
		panic(failure{p.refusal})
	}
	p.link(p.program.body)
	for _, r := range p.program.relations {
		for _, d := range r.rules {
			p.link(d.body)
		}
	}
	return p.program
}

// link points the patterns that name a relation at it.
func (p *parser) link(b body) {
	for _, pattern := range b.patterns {
		if pattern.relation = p.defined[pattern.class]; pattern.relation != nil {
			pattern.class = ""
		}
	}
}

func (p *parser) fail(format string, args ...any) {
	fail("Parser", "syntax", "%s at %s", fmt.Sprintf(format, args...), eigon.Position(p.text, p.tokens[0].offset))
}

func (p *parser) expected(what string) {
	if p.tokens[0].kind == endToken {
		p.fail("expected %s, but the query ends", what)
	}
	p.fail("expected %s, but found %.40q", what, p.tokens[0].text)
}

func (p *parser) refuse(rule, what string) {
	if p.refusal == nil {
		p.refusal = eigon.Errorf("Unsupported", rule, "Shoal does not support %s", what)
	}
}

// at reports whether the next tokens are these keywords or symbols.
func (p *parser) at(words ...string) bool {
	for i, word := range words {
		if p.tokens[i].kind != fixedToken || p.tokens[i].text != word {
			return false
		}
	}
	return true
}

func (p *parser) accept(words ...string) bool {
	if !p.at(words...) {
		return false
	}
	p.tokens = p.tokens[len(words):]
	return true
}

func (p *parser) expect(word string) {
	if !p.accept(word) {
		p.expected(word)
	}
}

func (p *parser) take(kind tokenKind, what string) token {
	t := p.tokens[0]
	if t.kind != kind {
		p.expected(what)
	}
	p.tokens = p.tokens[1:]
	return t
}

func (p *parser) atName() bool {
	return p.tokens[0].kind == identToken || p.tokens[0].kind == stringToken
}

// name reads a word or a string. No word is an IRI, so nothing needs to know which it was.
func (p *parser) name() string {
	if p.tokens[0].kind == stringToken {
		return p.quoted()
	}
	return p.take(identToken, "a name").text
}

func (p *parser) quoted() string { return p.take(stringToken, "a string").value.Str() }

func (p *parser) variable() string { return p.take(variableToken, "a variable").text }

// list reads one item or more, with commas between them.
func list[T any](p *parser, item func() T) []T {
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	return items
}

// braces reads any number of names, each with a colon and something that entry reads.
func (p *parser) braces(entry func(name string)) {
	p.expect("{")
	for !p.at("}") {
		name := p.name()
		p.expect(":")
		if entry(name); !p.accept(",") {
			break
		}
	}
	p.expect("}")
}

func (p *parser) using() bool {
	if !p.accept("USING") {
		return false
	}
	if p.accept("INSTITUTION") {
		p.refuse("institution", "USING INSTITUTION")
		p.quoted()
		p.expect("AS")
		p.take(identToken, "a name")
		return true
	}
	namespace := p.accept("NAMESPACE")
	for _, iri := range list(p, p.quoted) {
		p.program.usings = append(p.program.usings, using{iri, namespace})
	}
	return true
}

func (p *parser) define() bool {
	if !p.accept("DEFINE") {
		return false
	}
	if p.rules++; p.rules > maxRules {
		p.fail("the query has more than %d rules", maxRules)
	}
	name := p.take(identToken, "the name of a relation").text
	d := definition{head: p.arguments()}
	p.expect("FROM")
	for p.using() {
	}
	p.match(&d.body)
	p.where(&d.body)
	if p.defined[name] == nil {
		p.defined[name] = &relation{name: name, number: len(p.program.relations)}
		p.program.relations = append(p.program.relations, p.defined[name])
	}
	p.defined[name].rules = append(p.defined[name].rules, d)
	return true
}

func (p *parser) arguments() []string {
	p.expect("(")
	variables := list(p, p.variable)
	p.expect(")")
	return variables
}

func (p *parser) mainBody() {
	for first := true; first || p.at("MATCH") || p.at("FIBER"); first = false {
		if !p.accept("FIBER") {
			p.match(&p.program.body)
			continue
		}
		p.refuse("fiber", "FIBER clauses")
		p.name()
		p.expect(":")
		p.name()
		p.fields()
		p.expect("AS")
		if p.variable(); p.accept("INTO") {
			p.quoted()
		}
	}
	p.where(&p.program.body)
}

func (p *parser) match(b *body) {
	p.expect("MATCH")
	if b.patterns = append(b.patterns, list(p, p.pattern)...); len(b.patterns) > maxPatterns {
		p.fail("a body has more than %d patterns", maxPatterns)
	}
}

func (p *parser) where(b *body) {
	if p.accept("WHERE") {
		b.where = list(p, p.expr)
	}
}

func (p *parser) pattern() *pattern {
	found := &pattern{negated: p.accept("NOT")}
	if found.named = p.atName(); found.named {
		found.class = p.name()
		if found.variables = p.arguments(); !p.at("{") {
			return found
		}
	} else {
		found.variables = []string{p.take(variableToken, "a pattern").text}
	}
	p.braces(func(name string) {
		if found.fields = append(found.fields, p.target(name)); len(found.fields) > maxKeys {
			p.fail("a pattern has more than %d keys", maxKeys)
		}
	})
	return found
}

func (p *parser) target(property string) field {
	f := field{property: property}
	switch t := p.tokens[0]; {
	case t.kind == variableToken:
		f.form, f.variables = wholeVariable, []string{p.variable()}
	case t.kind == stringToken || t.kind == numberToken || t.kind == booleanToken:
		f.literal = p.take(t.kind, "").value
	case p.accept("-"):
		f.literal = negative(p.take(numberToken, "a number").value)
	case p.accept("[", "]"):
		f.form = allElements
	case p.accept("[", "..."):
		f.form, f.variables = eachElement, []string{p.variable()}
		p.expect("...")
		p.expect("]")
	case p.accept("["):
		f.form, f.variables = allElements, []string{p.variable()}
		for f.form == allElements && p.accept(",") {
			if p.accept("...") {
				f.form = firstElements
			} else {
				f.variables = append(f.variables, p.variable())
			}
		}
		p.expect("]")
	default:
		p.expected("a variable, a literal or an array pattern")
	}
	return f
}

// negative cannot overflow, as no literal is the least integer.
func negative(n value.Value) value.Value {
	if n.Kind() == value.KindInt {
		return value.Int(-n.Int())
	}
	return value.Float(-n.Float())
}

func (p *parser) fields() (columns []column) {
	p.braces(func(name string) { columns = append(columns, column{name, p.expr()}) })
	return columns
}

// ending reads all that follows the body.
func (p *parser) ending() {
	q := p.program
	if p.accept("GROUP") {
		p.expect("BY")
		q.groupBy = list(p, p.expr)
	}
	if p.accept("RETURN") {
		if p.atName() {
			q.classes = []string{p.name()}
		} else if !p.accept("[", "]") && p.accept("[") {
			q.classes = list(p, p.name)
			p.expect("]")
		}
		q.columns = p.fields()
	}
	if p.accept("ORDER") {
		p.expect("BY")
		q.orderBy = list(p, func() sortKey { return sortKey{p.expr(), !p.accept("ASC") && p.accept("DESC")} })
	}
	q.limit = p.count("LIMIT")
	if !p.count("TOP").IsNull() {
		p.refuse("top", "TOP")
	}
	q.offset = p.count("OFFSET")
	q.distinct = p.accept("DISTINCT")
}

func (p *parser) count(keyword string) value.Value {
	if !p.accept(keyword) {
		return value.Null()
	}
	if p.tokens[0].value.Kind() != value.KindInt {
		p.expected("an integer")
	}
	return p.take(numberToken, "").value
}
