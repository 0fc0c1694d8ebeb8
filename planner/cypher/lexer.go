package cypher

import "strings"

// tokenKind is the character itself for a symbol of one character.
type tokenKind uint8

const (
	tokenEnd tokenKind = 128 + iota
	// tokenInvalid is text that starts no token. Nothing after it is read.
	tokenInvalid
	tokenWord
	tokenQuotedName
	tokenNumber
	tokenString
	tokenParameter
	tokenNotEqual
	tokenLessEqual
	tokenGreaterEqual
	tokenMatches
	tokenPlusEqual
	tokenDots
)

// token is a span of the query.
//
// Brackets know their partners and what lies directly between them. The parser
// can so tell a pattern from a parenthesis, and a comprehension from a list,
// by looking at a few tokens, and never has to go back.
type token struct {
	kind tokenKind
	// hasComma and hasPipe are for an opening bracket.
	hasComma, hasPipe bool
	// lastPipe marks the last '|' directly inside its brackets.
	lastPipe   bool
	start, end int32
	// partner is the index of an opening bracket's closing one, or 0 if it has none.
	// For '|' it is the index of the enclosing opening bracket.
	partner int32
}

type openBracket struct{ index, lastPipe int32 }

type lexer struct {
	text   string
	tokens []token
	open   []openBracket
}

// tokenize splits text into tokens, the last of which is tokenEnd or tokenInvalid.
func tokenize(text string) []token {
	l := lexer{text: text, tokens: make([]token, 0, min(len(text)/3+4, 4096))}
	for i := 0; ; {
		i = skipBlank(text, i)
		kind, end := l.scan(i)
		l.tokens = append(l.tokens, token{kind: kind, start: int32(i), end: int32(end)})
		if kind == tokenEnd || kind == tokenInvalid {
			return l.tokens
		}
		if len(l.tokens) > maxTokens {
			refuse(overLimit(maxTokens, "tokens: pass large values as parameters"))
		}
		l.link(kind)
		i = end
	}
}

func (l *lexer) scan(i int) (tokenKind, int) {
	text := l.text
	if i == len(text) {
		return tokenEnd, i
	}
	if end := scanWord(text, i); end > i {
		return tokenWord, end
	}
	c, next := text[i], byteAt(text, i+1)
	switch {
	case isDigit(c), c == '.' && isDigit(next):
		end, _ := scanDecimal(text, i)
		return tokenNumber, scanWordRest(text, end)
	case c == '\'', c == '"':
		_, end, err := scanString(text, i)
		if err != nil {
			refuse(err)
		}
		return tokenString, end
	case c == '`':
		return tokenQuotedName, l.quotedName(i)
	case c == '$' && next == '`':
		return tokenParameter, l.quotedName(i + 1)
	case c == '$':
		if end := scanWordRest(text, i+1); end > i+1 {
			return tokenParameter, end
		}
	case c == '/' && next == '*':
		refuse(syntaxError(text, len(text), "*/"))
	}
	switch text[i:min(i+2, len(text))] {
	case "<>":
		return tokenNotEqual, i + 2
	case "<=":
		return tokenLessEqual, i + 2
	case ">=":
		return tokenGreaterEqual, i + 2
	case "=~":
		return tokenMatches, i + 2
	case "+=":
		return tokenPlusEqual, i + 2
	case "..":
		return tokenDots, i + 2
	}
	if strings.IndexByte("()[]{},.:;|&+-*/%^=<>", c) >= 0 {
		return tokenKind(c), i + 1
	}
	return tokenInvalid, i
}

func (l *lexer) quotedName(i int) int {
	_, end, err := scanQuotedName(l.text, i)
	if err != nil {
		refuse(err)
	}
	return end
}

// link records how the newest token relates to the brackets around it.
// It does not ask whether partners are of one kind: the parser finds that out.
func (l *lexer) link(kind tokenKind) {
	index := int32(len(l.tokens) - 1)
	if kind == '(' || kind == '[' || kind == '{' {
		if len(l.open) == maxHeight {
			refuse(tooDeep())
		}
		l.open = append(l.open, openBracket{index: index})
		return
	}
	if len(l.open) == 0 {
		return
	}
	inner := &l.open[len(l.open)-1]
	opening := &l.tokens[inner.index]
	switch kind {
	case ')', ']', '}':
		opening.partner = index
		l.open = l.open[:len(l.open)-1]
	case ',':
		opening.hasComma = true
	case '|':
		l.tokens[inner.lastPipe].lastPipe = false
		l.tokens[index].lastPipe, l.tokens[index].partner = true, inner.index
		opening.hasPipe, inner.lastPipe = true, index
	default:
	}
}
