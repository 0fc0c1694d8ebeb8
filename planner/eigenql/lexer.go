package eigenql

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

type tokenKind uint8

const (
	endToken   tokenKind = iota
	fixedToken           // a keyword or a symbol
	identToken
	variableToken
	stringToken
	numberToken
	booleanToken
)

type token struct {
	kind tokenKind
	// text is as written.
	text   string
	value  value.Value
	offset int
}

var (
	keywords = strings.Fields(`USING NAMESPACE INSTITUTION AS DEFINE FROM MATCH FIBER INTO WHERE RETURN GROUP BY ORDER ASC DESC
		DISTINCT LIMIT OFFSET TOP AND OR NOT IN LIKE EXISTS HOLDS FAILS UNDECIDABLE
		DATE TIMESTAMP REGEX LENGTH CONTAINS CONCAT COUNT SUM AVG MIN MAX`)
	// symbols has each one before those that it starts with.
	symbols = strings.Fields(`... <> <= >= ** || = < > + - * / % ~ ( ) { } [ ] : , .`)
)

type lexer struct {
	text string
	at   int
}

// tokenize returns the tokens of a text, and then an endToken.
func tokenize(text string) (tokens []token) {
	l := lexer{text: text}
	if len(text) > maxTextBytes {
		l.fail("the query is longer than %d MiB", maxTextBytes>>20)
	}
	l.at = len(text) - len(strings.TrimPrefix(text, "\ufeff")) // a query may come from a file
	for {
		l.skipBlanks()
		t := token{offset: l.at}
		if l.at == len(text) {
			return append(tokens, t)
		}
		if len(tokens) == maxTokens {
			l.fail("the query has more than %d tokens", maxTokens)
		}
		t.kind, t.value = l.next()
		t.text = text[t.offset:l.at]
		tokens = append(tokens, t)
	}
}

func (l *lexer) fail(format string, args ...any) {
	fail("Lexer", "syntax", "%s at %s", fmt.Sprintf(format, args...), eigon.Position(l.text, l.at))
}

func (l *lexer) skipBlanks() {
	for {
		l.skip(func(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' })
		switch rest := l.text[l.at:]; {
		case strings.HasPrefix(rest, "//"):
			l.skip(func(c byte) bool { return c != '\n' && c != '\r' })
		case strings.HasPrefix(rest, "/*"):
			length := strings.Index(rest[2:], "*/")
			if length < 0 {
				l.fail("a comment is not closed")
			}
			l.at += length + 4
		default:
			return
		}
	}
}

func (l *lexer) skip(class func(byte) bool) {
	for l.at < len(l.text) && class(l.text[l.at]) {
		l.at++
	}
}

// peek returns a byte ahead, or 0 beyond the end.
func (l *lexer) peek(ahead int) byte {
	if l.at+ahead < len(l.text) {
		return l.text[l.at+ahead]
	}
	return 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool { return isDigit(c) || c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z' }

func (l *lexer) next() (tokenKind, value.Value) {
	start := l.at
	switch c := l.peek(0); {
	case c == '"':
		s, length, err := eigon.Unquote(l.text[start:])
		if l.at += length; err != nil {
			l.fail("%v", err)
		}
		return stringToken, value.String(s)
	case c == '?' && isWordByte(l.peek(1)):
		l.at++
		l.skip(isWordByte)
		return variableToken, value.Null()
	case isDigit(c):
		return numberToken, l.number()
	case isWordByte(c):
		l.skip(func(c byte) bool { return isWordByte(c) || c == '-' })
		word := l.text[start:l.at]
		if word == "true" || word == "false" {
			return booleanToken, value.Bool(word == "true")
		}
		if slices.Contains(keywords, word) {
			return fixedToken, value.Null()
		}
		return identToken, value.String(word)
	}
	i := slices.IndexFunc(symbols, func(symbol string) bool { return strings.HasPrefix(l.text[start:], symbol) })
	if i < 0 {
		l.fail("stray character %.1q", l.text[start:])
	}
	l.at += len(symbols[i])
	return fixedToken, value.Null()
}

func (l *lexer) number() (v value.Value) {
	start := l.at
	l.skip(isDigit)
	whole := l.at
	if l.peek(0) == '.' && isDigit(l.peek(1)) {
		l.at++
		l.skip(isDigit)
	}
	if l.peek(0)|0x20 == 'e' && (isDigit(l.peek(1)) || (l.peek(1) == '+' || l.peek(1) == '-') && isDigit(l.peek(2))) {
		l.at += 2
		l.skip(isDigit)
	}
	n, err := strconv.ParseInt(l.text[start:l.at], 10, 64)
	if v = value.Int(n); l.at > whole {
		var f float64
		f, err = strconv.ParseFloat(l.text[start:l.at], 64)
		v = value.Float(f)
	}
	if err != nil {
		l.at = start
		l.fail("a number is too large for 64 bits")
	}
	return v
}
