package cypher

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// refusal carries an error up the recursion of Parse and Check, as a panic that catch ends.
type refusal struct{ err error }

func refuse(err error) { panic(refusal{err}) }

func refusef(format string, args ...any) { refuse(fmt.Errorf(format, args...)) }

// catch must be deferred directly.
func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case refusal:
		*err = r.err
	default:
		panic(r)
	}
}

// contextBytes is how much of the offending line a syntax error quotes.
const contextBytes = 80

// syntaxError reports that text has something else at offset than what was expected.
// Clients parse this format, which is FalkorDB's. Columns and offsets count bytes.
func syntaxError(text string, offset int, expected string) error {
	found := "at end of input"
	if offset < len(text) {
		r, _ := utf8.DecodeRuneInString(text[offset:])
		found = fmt.Sprintf("%q", r)
	}
	lineStart := strings.LastIndexByte(text[:offset], '\n') + 1
	lineEnd := len(text)
	if i := strings.IndexAny(text[offset:], "\r\n"); i >= 0 {
		lineEnd = offset + i
	}
	context, contextOffset := excerpt(text[lineStart:lineEnd], offset-lineStart)
	return fmt.Errorf("errMsg: Invalid input %s: expected %s line: %d, column: %d, offset: %d errCtx: %s errCtxOffset: %d",
		found, expected, strings.Count(text[:lineStart], "\n")+1, offset-lineStart+1, offset, context, contextOffset)
}

// excerpt cuts a long line down to the part around offset, and returns where that offset now is.
func excerpt(line string, offset int) (string, int) {
	const dots = "..."
	if len(line) <= contextBytes {
		return line, offset
	}
	from := min(max(offset-contextBytes/2, 0), len(line)-contextBytes)
	to := from + contextBytes
	var before, after string
	if from > 0 {
		before, from = dots, from+len(dots)
		for from < offset && !utf8.RuneStart(line[from]) {
			from++
		}
	}
	if to < len(line) {
		after, to = dots, to-len(dots)
		for to > offset && !utf8.RuneStart(line[to]) {
			to--
		}
	}
	return before + line[from:to] + after, offset - from + len(before)
}

// clip shortens a piece of the query for use in an error.
func clip(text string) string {
	short, _ := excerpt(text, 0)
	return short
}
