package cypher

import (
	"errors"
	"slices"
	"strings"
)

// Parse builds the tree of a query that has no parameter prefix, in time linear in its length.
// The tree refers to body's memory.
func Parse(body string) (q *Query, err error) {
	defer catch(&err)
	if len(body) > maxTextBytes {
		return nil, overLimit(maxTextBytes, "bytes: pass large values as parameters")
	}
	p := parser{text: body, tokens: tokenize(body)}
	return p.statement(), nil
}

// parser is a recursive-descent parser that never goes back.
type parser struct {
	text   string
	tokens []token
	at     int

	// depth is how far below the top of its expression the parser is, and peak
	// the greatest depth of any leaf in the innermost expression being read.
	depth, peak int
	// pipeEnds is the index of the '[' of the comprehension that is waiting for its '|', or 0.
	pipeEnds int

	size, clauses, blocks, searchedNodes int

	loadsCSV bool
}

func (p *parser) prefix() Prefix {
	prefix := NoPrefix
	for ; ; p.at++ {
		switch {
		case p.isWord(0, "EXPLAIN"):
			prefix = Explain
		case p.isWord(0, "PROFILE"):
			prefix = max(prefix, Profile)
		default:
			return prefix
		}
	}
}

func (p *parser) statement() *Query {
	prefix := p.prefix()
	if p.is(tokenEnd) {
		refuse(errors.New("Error: empty query."))
	}
	var q *Query
	if p.startsSchemaCommand() {
		q = &Query{Parts: [][]Clause{{p.schemaCommand()}}}
	} else {
		q = p.query()
	}
	q.LoadsCSV = p.loadsCSV
	q.Prefix = prefix
	ended := false
	for p.accept(';') {
		ended = true
	}
	switch {
	case p.is(tokenEnd):
	case ended:
		refuse(errors.New("Error: query with more than one statement is not supported."))
	default:
		p.expectedClause("an operator, ',', a clause or the end of the query")
	}
	return q
}

// peek returns the token n places ahead, or the last one.
func (p *parser) peek(n int) token { return p.tokens[min(p.at+n, len(p.tokens)-1)] }

func (p *parser) source(t token) string { return p.text[t.start:t.end] }

// textFrom returns the source of the tokens read since the one at index first.
func (p *parser) textFrom(first int) string {
	return p.text[p.tokens[first].start:p.tokens[p.at-1].end]
}

func (p *parser) is(kind tokenKind) bool { return p.tokens[p.at].kind == kind }

func (p *parser) accept(kind tokenKind) bool {
	if !p.is(kind) {
		return false
	}
	p.at++
	return true
}

func (p *parser) expect(symbol tokenKind) {
	if !p.accept(symbol) {
		p.expected("'" + string(rune(symbol)) + "'")
	}
}

func (p *parser) expected(what string) { refuse(syntaxError(p.text, int(p.peek(0).start), what)) }

// expectedWord reports a misspelt keyword at its first wrong letter, and anything else as expected does.
func (p *parser) expectedWord(what string, keywords ...string) {
	t, longest := p.peek(0), 0
	if t.kind == tokenWord {
		word := p.source(t)
		for _, keyword := range keywords {
			n := 0
			for n < len(word) && n < len(keyword) && word[n]&^0x20 == keyword[n] {
				n++
			}
			if n > max(longest, 1) && n < len(keyword) {
				longest, what = n, keyword
			}
		}
	}
	refuse(syntaxError(p.text, int(t.start)+longest, what))
}

// isWord reports whether the token n places ahead is the keyword. No keyword is reserved.
func (p *parser) isWord(n int, keyword string) bool {
	t := p.peek(n)
	return t.kind == tokenWord && int(t.end-t.start) == len(keyword) && strings.EqualFold(p.source(t), keyword)
}

func (p *parser) acceptWord(keyword string) bool {
	if !p.isWord(0, keyword) {
		return false
	}
	p.at++
	return true
}

func (p *parser) expectWord(keyword string) {
	if !p.acceptWord(keyword) {
		p.expectedWord(keyword, keyword)
	}
}

func (p *parser) isName(n int) bool {
	kind := p.peek(n).kind
	return kind == tokenWord || kind == tokenQuotedName
}

// key reads the name of a property or a map entry, which may be empty.
func (p *parser) key() string {
	if !p.isName(0) {
		p.expected("a property name")
	}
	p.at++
	return p.nameAt(p.tokens[p.at-1], 0)
}

// nameAt decodes the name that starts skip bytes into a token.
func (p *parser) nameAt(t token, skip int) string {
	name := p.source(t)[skip:]
	if name[0] == '`' {
		name, _, _ = scanQuotedName(name, 0) // The lexer has accepted it.
	}
	return name
}

// name reads a name that may not be empty.
func (p *parser) name(what string) string {
	if !p.isName(0) || p.source(p.peek(0)) == "``" {
		p.expected(what)
	}
	return p.key()
}

func (p *parser) variable() string { return p.name("an identifier") }

// dottedName reads the name of a function or a procedure.
func (p *parser) dottedName(what string) string {
	parts := []string{p.name(what)}
	for p.accept('.') {
		parts = append(parts, p.name(what))
	}
	return strings.Join(parts, ".")
}

// commas calls read for each element of a list that is not empty.
func (p *parser) commas(read func()) {
	for read(); p.accept(','); {
		read()
	}
}

// enclosed reads a list that may be empty, and its closing bracket.
func (p *parser) enclosed(closing tokenKind, read func()) {
	if p.accept(closing) {
		return
	}
	p.commas(read)
	if !p.accept(closing) {
		p.expected("',' or '" + string(rune(closing)) + "'")
	}
}

// grow accounts for n more nodes in the tree.
func (p *parser) grow(n int) {
	if p.size += n; p.size > maxSize {
		refuse(overLimit(maxSize, "expressions and pattern elements: pass large values as parameters"))
	}
}

// block calls read one level further into subqueries, loops and patterns.
func (p *parser) block(read func()) {
	if p.blocks++; p.blocks > maxBlocks {
		refuse(overLimit(maxBlocks, "nested subqueries, patterns and FOREACH clauses"))
	}
	read()
	p.blocks--
}

func tooDeep() error { return overLimit(maxHeight, "nested or chained operations in an expression") }

// smallSet is the most names that are searched one by one for a duplicate.
const smallSet = 16

// withoutDuplicates keeps the first place and the last value of each key. It reuses both slices.
func withoutDuplicates[V any](keys []string, values []V) ([]string, []V) {
	var places map[string]int
	if len(keys) > smallSet {
		places = make(map[string]int, len(keys))
	}
	n := 0
	for i, key := range keys {
		place, seen := places[key]
		if places == nil {
			place = slices.Index(keys[:n], key)
			seen = place >= 0
		}
		if !seen {
			place, keys[n] = n, key
			if places != nil {
				places[key] = n
			}
			n++
		}
		values[place] = values[i]
	}
	return keys[:n], values[:n]
}

func distinct(names []string) []string {
	names, _ = withoutDuplicates(names, make([]struct{}, len(names)))
	return names
}
