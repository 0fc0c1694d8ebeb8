package cypher

import (
	"errors"

	"github.com/shoal-graph/shoal/protocol/schema"
)

func (p *parser) startsSchemaCommand() bool {
	if p.isWord(0, "DROP") {
		return true
	}
	// In CREATE index = (), the word names a path.
	if !p.isWord(0, "CREATE") || p.peek(2).kind == '=' {
		return false
	}
	return p.isWord(1, "INDEX") || p.isWord(1, "CONSTRAINT") || p.isWord(2, "INDEX") && p.isName(1)
}

func (p *parser) schemaCommand() *IndexCommand {
	c := &IndexCommand{Drop: p.isWord(0, "DROP")}
	p.at++
	switch kind := p.upperWord(0); kind {
	case "CONSTRAINT":
		refuse(errors.New("Invalid constraint command use the GRAPH.CONSTRAINT command instead"))
	case "FULLTEXT":
		c.Role = schema.FullText
		p.at++
	case "VECTOR":
		c.Role = schema.Vector
		p.at++
	case "TEXT", "POINT", "LOOKUP":
		refuse(unsupported(kind + " indexes"))
	case "RANGE":
		p.at++
	}
	p.expectWord("INDEX")
	c.Lenient = p.ifExists(c.Drop)
	switch {
	case p.acceptWord("ON"):
		c.OldForm = true
		p.expect(':')
		c.Owner = p.name("a label")
		p.expect('(')
		p.commas(func() { c.Keys = append(c.Keys, p.name("a property name")) })
		p.expect(')')
	case p.acceptWord("FOR"):
		p.indexTarget(c)
	case p.isName(0) && (p.isWord(1, "FOR") || p.isWord(1, "IF") || c.Drop && !p.isName(1)):
		refuse(unsupported("index names: an index is known by its label and property"))
	default:
		p.expectedWord("FOR or ON", "FOR", "ON")
	}
	c.Lenient = c.Lenient || p.ifExists(c.Drop)
	if p.isWord(0, "OPTIONS") && c.Role == schema.Range {
		refuse(unsupported("OPTIONS on a range index"))
	}
	if !c.Drop && p.acceptWord("OPTIONS") {
		c.Options = p.expr()
	}
	return c
}

func (p *parser) ifExists(drop bool) bool {
	if !p.acceptWord("IF") {
		return false
	}
	if !drop {
		p.expectWord("NOT")
	}
	p.expectWord("EXISTS")
	return true
}

// indexTarget reads (n:Label) or ()-[e:TYPE]-(), and then ON (n.a, n.b).
func (p *parser) indexTarget(c *IndexCommand) {
	var variable string
	owner := func() {
		variable = p.variable()
		p.expect(':')
		c.Owner = p.name("a label")
	}
	p.expect('(')
	if p.accept(')') {
		c.Entity = schema.Edge
		p.accept('<')
		p.expect('-')
		p.expect('[')
		owner()
		p.expect(']')
		p.expect('-')
		p.accept('>')
		p.expect('(')
	} else {
		owner()
	}
	p.expect(')')
	p.expectWord("ON")
	p.expect('(')
	p.commas(func() {
		if name := p.variable(); name != variable {
			refuse(undefined(name))
		}
		p.expect('.')
		c.Keys = append(c.Keys, p.name("a property name"))
	})
	p.expect(')')
}
