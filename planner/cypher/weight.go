package cypher

import "strings"

// prices are the bytes that each token of a text may come to, with the garbage that making them leaves.
type prices struct{ word, parenthesis, bracket, mark int }

// ParamBytes estimates, without allocating, the memory that SplitParams needs for a text.
func ParamBytes(text string) int {
	if start := skipBlank(text, 0); !strings.EqualFold(text[start:scanWord(text, start)], "CYPHER") {
		return 0
	}
	// Each key and value follows one of these marks, and counting them is far quicker than weighing.
	// It also counts those in strings, so it serves only while the excess cannot matter.
	const word, bracket, slight = 32, 80, 1 << 20
	brackets := strings.Count(text, "[") + strings.Count(text, "{")
	words := brackets + strings.Count(text, ",") + strings.Count(text, ":") + 2*strings.Count(text, "=")
	if most := words*word + brackets*bracket; most <= slight {
		return most
	}
	return weigh(text, prices{word: word, bracket: bracket})
}

// TreeBytes estimates, without allocating, the memory of a query's tree, plan and program. It can be 200 times the text.
func TreeBytes(body string) int {
	return weigh(body, prices{word: 96, parenthesis: 512, bracket: 192, mark: 48})
}

// weigh passes over strings and comments as the lexer does, so that neither can hide tokens. A string counts as a word.
func weigh(text string, p prices) (bytes int) {
	for i := 0; i < len(text); {
		c, next := text[i], i+1
		switch {
		case c == '\'' || c == '"' || c == '`':
			bytes += p.word
			next = skipQuoted(text, i)
		case c == '/':
			bytes += p.mark
			if next = max(next, skipBlank(text, i)); next == i+1 && byteAt(text, next) == '*' {
				return bytes // the comment has no end, so the parser stops here
			}
		case c == '(':
			bytes += p.parenthesis
		case c == '[' || c == '{':
			bytes += p.bracket
		case isDigit(c):
			bytes += p.word
			next, _ = scanDecimal(text, i)
		case isLetter(c):
			bytes += p.word
			next = scanWordRest(text, i)
		case c > ' ':
			bytes += p.mark
		}
		i = next
	}
	return bytes
}

// skipQuoted returns the end of the string or quoted name that starts at i.
func skipQuoted(text string, i int) int {
	quote := text[i]
	for i++; i < len(text) && text[i] != quote; i++ {
		if text[i] == '\\' && quote != '`' {
			i++
		}
	}
	return i + 1
}
