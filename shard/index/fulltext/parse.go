package fulltext

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/index/words"
)

const (
	maxDepth = 200
	maxWords = 10_000
	maxEdits = 3

	allFields = ^uint64(0)
)

var (
	errAttributes = errors.New("Shoal does not support attributes (=>) in a full-text query")
	errTooLarge   = fmt.Errorf("a full-text query may have at most %d words, and nest %d deep", maxWords, maxDepth)
)

type operator uint8

const (
	opWord    operator = iota // a word, in any of its forms
	opPattern                 // the words that a pattern selects
	opAll
	opPhrase
	opAny
	opNot
	opOptional
)

// node is a part of a query. A nil node stands for nothing but stop words, and is left out of what holds it.
type node struct {
	op operator
	// fields has a bit for each field that the node may match in.
	fields   uint64
	pattern  words.Pattern
	children []*node
}

// How tightly things bind, as in RediSearch's first dialect. A run of bare words binds tightest of all.
const (
	levelNone = iota
	levelOptional
	levelQuote
	levelNot
	levelOperand
	levelField
	levelAll
	levelAny
)

type refusal struct{ error }

func refuse(err error) { panic(refusal{err}) }

type parser struct {
	lexer
	schema       *schema.Schema
	options      *schema.TextOptions
	depth, words int
}

func parse(query string, s *schema.Schema, options *schema.TextOptions) (root *node, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			refused, ok := cause.(refusal)
			if !ok {
				panic(cause)
			}
			err = refused.error
		}
	}()
	p := parser{lexer: lexer{query: query}, schema: s, options: options}
	switch p.next(); {
	case p.kind == '*' && p.offset == len(query)-len(strings.TrimLeft(query, " \t\r\n")):
		p.next()
		root = leaf(opPattern, everything)
	case p.kind != tokenEnd:
		root = p.expression(levelNone)
	}
	p.expect(tokenEnd)
	return root, nil
}

func (p *parser) expect(kind byte) {
	if p.kind != kind {
		refuse(fmt.Errorf("RediSearch: Syntax error at offset %d near %.200s", p.offset, p.text))
	}
	p.next()
}

// level returns how tightly the current token binds to what is before it.
func (p *parser) level() int {
	switch p.kind {
	case '|':
		return levelAny
	case '~':
		return levelOptional
	case '"':
		return levelQuote
	case '-':
		return levelNot
	case tokenWord, tokenAffix, tokenField, '%', '(':
		return levelOperand
	}
	return levelNone
}

func (p *parser) expression(above int) *node {
	if p.depth++; p.depth > maxDepth {
		refuse(errTooLarge)
	}
	left := p.operand()
	for p.level() > above {
		if p.kind == '|' {
			p.next()
			left = join(opAny, left, p.expression(levelAny))
		} else {
			left = join(opAll, left, p.expression(levelAll))
		}
	}
	p.depth--
	return left
}

func leaf(op operator, pattern words.Pattern) *node {
	return &node{op: op, fields: allFields, pattern: pattern}
}

func wrap(op operator, child *node) *node {
	if child == nil {
		return nil
	}
	return &node{op: op, fields: allFields, children: []*node{child}}
}

func join(op operator, left, right *node) *node {
	switch {
	case left == nil:
		return right
	case right == nil:
		return left
	case left.op != op || left.fields != allFields:
		left = wrap(op, left)
	}
	left.children = append(left.children, right)
	return left
}

func (p *parser) operand() (n *node) {
	switch p.kind {
	case '-':
		p.next()
		return wrap(opNot, p.expression(levelNot))
	case '~':
		p.next()
		return wrap(opOptional, p.expression(levelOptional))
	case '(':
		p.next()
		n = p.expression(levelNone)
		p.expect(')')
	case '"':
		p.next()
		run := p.run()
		n = join(opAny, phrase(run), p.parted(run))
		p.expect('"')
	case tokenField:
		return p.inFields()
	case tokenAffix:
		likeness := p.likeness
		p.kind = tokenWord
		n = leaf(opPattern, words.Pattern{Form: words.Written, Likeness: likeness, Text: p.word()})
	case '%':
		n = p.near()
	default:
		for _, word := range p.run() {
			n = join(opAll, n, join(opAny, leaf(opWord, written(word)), p.parted([]string{word})))
		}
	}
	return n
}

func (p *parser) word() string {
	if p.words++; p.words > maxWords {
		refuse(errTooLarge)
	}
	text := p.text
	p.expect(tokenWord)
	return words.Normal(text)
}

// run reads one or more bare words, and returns those that are not stop words.
func (p *parser) run() (run []string) {
	for first := true; first || p.kind == tokenWord; first = false {
		if word := p.word(); !words.IsStopword(p.options, word) {
			run = append(run, word)
		}
	}
	return run
}

// phrase matches words as they are written, one after the other.
func phrase(run []string) (n *node) {
	for _, word := range run {
		n = join(opPhrase, n, leaf(opPattern, written(word)))
	}
	return n
}

// parted lets a word with escaped punctuation, such as a\-b, find the text a-b too, which is indexed as two words.
// It returns the phrase of the parts of the words, or nil if none has any.
func (p *parser) parted(run []string) *node {
	var parts []string
	for _, word := range run {
		parts = slices.AppendSeq(parts, words.Split(word))
	}
	if slices.Equal(parts, run) {
		return nil
	}
	return phrase(slices.DeleteFunc(parts, func(part string) bool { return words.IsStopword(p.options, part) }))
}

func written(word string) words.Pattern { return words.Pattern{Form: words.Written, Text: word} }

func (p *parser) near() *node {
	pattern := words.Pattern{Form: words.Written, Likeness: words.Near}
	for ; p.kind == '%' && pattern.Edits < maxEdits; p.next() {
		pattern.Edits++
	}
	pattern.Text = p.word()
	for range pattern.Edits {
		p.expect('%')
	}
	return leaf(opPattern, pattern)
}

// inFields reads @a|b: and what it governs.
func (p *parser) inFields() *node {
	names := []string{p.text}
	for p.next(); p.kind == '|'; {
		p.next()
		names = append(names, p.text)
		p.expect(tokenWord)
	}
	p.expect(':')
	var fields uint64
	for i, field := range p.options.Fields {
		name := p.schema.Keys.Name(field.Key)
		if slices.ContainsFunc(names, func(given string) bool { return strings.ReplaceAll(given, `\`, "") == name }) {
			fields |= 1 << i
		}
	}
	n := p.expression(levelField)
	if n != nil {
		n.fields &= fields
	}
	return n
}
