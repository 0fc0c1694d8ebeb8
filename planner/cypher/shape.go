package cypher

import (
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

const (
	// maxShapedBytes leaves out scripts, whose shapes seldom repeat.
	maxShapedBytes = 2 << 10
	// liftedMark starts the names that Shape makes. No name without backticks can look like it.
	liftedMark = "`#"
)

// Shape turns the numbers and strings that a query compares or stores into parameters, so that queries which
// differ only in those can share a plan. It returns them and then the given ones, or nil if there are none to lift.
//
// It stops at the first projection or call, where the text of an expression has a meaning of its own.
// A parameter's name holds its kind, so all queries of one shape are valid if one is.
func Shape(body string, given *value.Map) (shape string, all *value.Map) {
	if len(body) > maxShapedBytes || strings.Contains(body, liftedMark) {
		return "", nil
	}
	var unreadable error // Parse will report it
	defer catch(&unreadable)
	p := parser{text: body, tokens: tokenize(body)}
	params, text, copied := newParamList(), make([]byte, 0, len(body)+32), 0
	for ; p.at < len(p.tokens)-1 && !p.endsShape(); p.at++ {
		if !p.isLiftable() {
			continue
		}
		t := p.peek(0)
		v := p.scalar(t)
		name := "#" + strconv.Itoa(len(params.Keys)) + string(rune('a'+v.Kind()))
		params.Keys, params.Values = append(params.Keys, name), append(params.Values, v)
		text = append(append(append(append(text, body[copied:t.start]...), "$`"...), name...), '`')
		copied = int(t.end)
	}
	if copied == 0 {
		return "", nil
	}
	for i := 0; given != nil && i < len(given.Keys); i++ {
		if !strings.HasPrefix(given.Keys[i], "#") {
			params.Keys, params.Values = append(params.Keys, given.Keys[i]), append(params.Values, given.Values[i])
		}
	}
	return string(append(text, body[copied:]...)), &params.Map
}

func (p *parser) endsShape() bool {
	if p.isWord(0, "STARTS") || p.isWord(0, "ENDS") {
		if p.isWord(1, "WITH") && p.peek(2).kind == tokenString {
			p.at++
		}
		return false
	}
	return p.isWord(0, "RETURN") || p.isWord(0, "WITH") || p.isWord(0, "CALL") || p.isWord(0, "INDEX")
}

func (p *parser) isLiftable() bool {
	if p.at == 0 || !p.is(tokenNumber) && !p.is(tokenString) {
		return false
	}
	switch p.tokens[p.at-1].kind {
	case ':', '=', '<', '>', tokenLessEqual, tokenGreaterEqual, tokenNotEqual:
		return true
	default:
		return p.isWord(-1, "WITH") || p.isWord(-1, "CONTAINS")
	}
}
