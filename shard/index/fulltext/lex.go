package fulltext

import (
	"strings"

	"github.com/shoal-graph/shoal/shard/index/words"
)

// Tokens that are not one of the signs below have these kinds.
const (
	tokenEnd   = 0
	tokenWord  = 'w'
	tokenAffix = 'a' // a word with a star at either end, or both
	tokenField = '@'
	// tokenAttribute is $name, which no query may hold.
	tokenAttribute = '$'

	// signs are tokens by themselves. Other punctuation only separates words.
	signs = `()|-~":%*;{}[]`
)

type token struct {
	kind     byte
	likeness words.Likeness
	offset   int
	// text is the last word up to here, as written, which is what an error quotes.
	text string
}

type lexer struct {
	query string
	at    int
	token
}

// next moves to the next token. The end has the offset of the last one.
func (l *lexer) next() {
	for ; l.at < len(l.query); l.at++ {
		start, c := l.at, l.query[l.at]
		if strings.HasPrefix(l.query[start:], "=>") {
			refuse(errAttributes)
		}
		lead := 0
		if c == '*' || c == tokenField || c == tokenAttribute {
			lead = 1
		}
		n := words.Length(l.query[start+lead:])
		switch word := l.query[start+lead : start+lead+n]; {
		case n > 0 && (word != "_" || lead > 0):
			l.token, l.at = token{kind: tokenWord, offset: start, text: word}, start+lead+n
			l.classify(c)
			return
		case strings.IndexByte(signs, c) >= 0:
			l.kind, l.offset, l.at = c, start, start+1
			return
		}
	}
	l.kind = tokenEnd
}

// classify finishes a token that holds a word and starts with the byte first.
func (l *lexer) classify(first byte) {
	if first == tokenField || first == tokenAttribute {
		l.kind = first
		return
	}
	open := strings.HasPrefix(l.query[l.at:], "*")
	switch {
	case first == '*' && open:
		l.likeness = words.Infix
	case first == '*':
		l.likeness = words.Suffix
	case open:
		l.likeness = words.Prefix
	default:
		return
	}
	if l.kind = tokenAffix; open {
		l.at++
	}
}
