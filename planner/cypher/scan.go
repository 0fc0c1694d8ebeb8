package cypher

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/value"
)

// This file reads the pieces of text that queries and parameters share.
// A function that takes an offset returns the offset just past what it read.

func isDigit(c byte) bool { return c-'0' <= 9 }

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 || c == '_' }

// byteAt returns 0 past the end of text.
func byteAt(text string, i int) byte {
	if i < len(text) {
		return text[i]
	}
	return 0
}

func skipSpace(text string, i int) int {
	for i < len(text) {
		c := text[i]
		if c < utf8.RuneSelf {
			if c != ' ' && c-'\t' > '\r'-'\t' {
				break
			}
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		if !unicode.IsSpace(r) && r != '\uFEFF' {
			break
		}
		i += size
	}
	return i
}

// skipBlank skips white space and comments. It stops at a comment that has no end.
func skipBlank(text string, i int) int {
	for {
		i = skipSpace(text, i)
		if byteAt(text, i) != '/' {
			return i
		}
		switch byteAt(text, i+1) {
		case '/':
			n := strings.IndexAny(text[i:], "\r\n")
			if n < 0 {
				return len(text)
			}
			i += n
		case '*':
			n := strings.Index(text[i+2:], "*/")
			if n < 0 {
				return i
			}
			i += n + len("/**/")
		default:
			return i
		}
	}
}

// scanWord reads a name that has no backticks, if one starts at i.
func scanWord(text string, i int) int {
	if c := byteAt(text, i); c >= utf8.RuneSelf {
		if r, _ := utf8.DecodeRuneInString(text[i:]); !unicode.IsLetter(r) {
			return i
		}
	} else if !isLetter(c) {
		return i
	}
	return scanWordRest(text, i)
}

func scanWordRest(text string, i int) int {
	for i < len(text) {
		c := text[i]
		if c < utf8.RuneSelf {
			if !isLetter(c) && !isDigit(c) && c != '$' {
				break
			}
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		if !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) {
			break
		}
		i += size
	}
	return i
}

// scanQuotedName reads a name in backticks, where two backticks stand for one.
func scanQuotedName(text string, start int) (name string, end int, err error) {
	doubled := false
	for end = start + 1; ; end++ {
		n := strings.IndexByte(text[end:], '`')
		if n < 0 {
			return "", 0, syntaxError(text, len(text), "`")
		}
		end += n + 1
		if byteAt(text, end) != '`' {
			break
		}
		doubled = true
	}
	name = text[start+1 : end-1]
	if doubled {
		name = strings.ReplaceAll(name, "``", "`")
	}
	return name, end, nil
}

// scanString reads a string in either kind of quote. One without escapes is a substring of text.
func scanString(text string, start int) (s string, end int, err error) {
	quote := text[start]
	escaped := false
	for end = start + 1; ; {
		n := strings.IndexByte(text[end:], quote)
		if n < 0 {
			return "", 0, syntaxError(text, len(text), string(quote))
		}
		piece := text[end : end+n]
		end += n + 1
		if strings.IndexByte(piece, '\\') < 0 {
			break
		}
		escaped = true
		if backslashes := len(piece) - len(strings.TrimRight(piece, `\`)); backslashes%2 == 0 {
			break
		}
	}
	if !escaped {
		return text[start+1 : end-1], end, nil
	}
	s, err = unescape(text, start+1, end-1)
	return s, end, err
}

// unescape decodes text[i:end], which does not end in half an escape. An unknown escape keeps its backslash.
func unescape(text string, i, end int) (string, error) {
	const letters, meanings = `\'"?abfnrtv`, "\\'\"?\a\b\f\n\r\t\v"
	var b strings.Builder
	b.Grow(end - i)
	for {
		n := strings.IndexByte(text[i:end], '\\')
		if n < 0 {
			b.WriteString(text[i:end])
			return b.String(), nil
		}
		b.WriteString(text[i : i+n])
		i += n
		if k := strings.IndexByte(letters, text[i+1]); k >= 0 {
			b.WriteByte(meanings[k])
			i += 2
		} else if r, size := unicodeEscape(text[i:end]); size > 0 {
			b.WriteRune(r)
			i += size
		} else if text[i+1] == 'u' {
			return "", syntaxError(text, i+1, `four hexadecimal digits that name a character after \u`)
		} else {
			b.WriteByte('\\')
			i++
		}
	}
}

// unicodeEscape decodes \uXXXX, a surrogate pair of those, or \UXXXXXXXX. The size is 0 if s starts with none.
func unicodeEscape(s string) (r rune, size int) {
	if r = hexEscape(s, `\U`, 8); utf8.ValidRune(r) {
		return r, 10
	}
	if r = hexEscape(s, `\u`, 4); utf8.ValidRune(r) {
		return r, 6
	}
	if utf16.IsSurrogate(r) {
		if r = utf16.DecodeRune(r, hexEscape(s[6:], `\u`, 4)); r != unicode.ReplacementChar {
			return r, 12
		}
	}
	return 0, 0
}

// hexEscape returns -1 unless s starts with prefix and that many digits.
func hexEscape(s, prefix string, digits int) rune {
	if len(s) < len(prefix)+digits || !strings.HasPrefix(s, prefix) {
		return -1
	}
	n, err := strconv.ParseUint(s[len(prefix):len(prefix)+digits], 16, 31)
	if err != nil {
		return -1
	}
	return rune(n)
}

func scanDigits(text string, i int) int {
	for i < len(text) && isDigit(text[i]) {
		i++
	}
	return i
}

// scanDecimal reads digits with an optional fraction and exponent, and says whether it saw either.
func scanDecimal(text string, i int) (end int, float bool) {
	i = scanDigits(text, i)
	if byteAt(text, i) == '.' && isDigit(byteAt(text, i+1)) {
		i, float = scanDigits(text, i+1), true
	}
	if byteAt(text, i)|0x20 == 'e' {
		j := i + 1
		if c := byteAt(text, j); c == '+' || c == '-' {
			j++
		}
		if isDigit(byteAt(text, j)) {
			i, float = scanDigits(text, j), true
		}
	}
	return i, float
}

func parseFloat(text string) (value.Value, error) {
	f, _ := strconv.ParseFloat(text, 64) // Callers have checked the syntax, and an overflow gives an infinity.
	if math.IsInf(f, 0) {
		return value.Value{}, fmt.Errorf("Float overflow '%s'", clip(text))
	}
	return value.Float(f), nil
}

func integerOverflow(text string) error { return fmt.Errorf("Integer overflow '%s'", clip(text)) }

func invalidNumber(text string) error { return fmt.Errorf("Invalid numeric value '%s'", clip(text)) }
