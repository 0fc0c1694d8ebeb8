package csvfile

import (
	"errors"
	"strings"
)

var (
	errUnclosed   = errors.New("a quote is opened and never closed")
	errAfterQuote = errors.New(`there is text after a closing quote: write a quote within quotes as "", not as \"`)
)

// splitter cuts text into rows and fields. A row ends with LF, CR LF or CR.
type splitter struct {
	separator byte
	// text is what has yet to be cut, and line the number of its first line. final is set if no more follows.
	text  string
	line  int
	final bool
}

// row takes the next row and appends its fields, which share the text's memory.
// It takes nothing, and returns nil, if the text does not hold a whole row.
func (s *splitter) row(fields []string) ([]string, error) {
	text, at, breaks := s.text, 0, 0
	if text == "" {
		return nil, nil
	}
	for {
		start := s.skipBlanks(at)
		if start < len(text) && text[start] == '"' {
			field, length, closed := unquote(text[start:])
			switch at = s.skipBlanks(start + length); {
			case !closed && s.final:
				return nil, errUnclosed
			case at < len(text) && !s.ends(text[at]):
				return nil, errAfterQuote
			}
			breaks += strings.Count(field, "\n") + strings.Count(field, "\r") - strings.Count(field, "\r\n")
			fields = append(fields, field)
		} else {
			for at = start; at < len(text) && !s.ends(text[at]); {
				at++
			}
			end := at
			for end > start && isBlank(text[end-1]) {
				end--
			}
			fields = append(fields, text[start:end])
		}
		switch {
		case at < len(text) && text[at] == s.separator:
			at++
			continue
		case !s.final && (at == len(text) || at == len(text)-1 && text[at] == '\r'):
			return nil, nil
		case strings.HasPrefix(text[at:], "\r\n"):
			at++
		}
		s.text, s.line = text[min(at+1, len(text)):], s.line+breaks+1
		return fields, nil
	}
}

func (s *splitter) ends(c byte) bool { return c == s.separator || c == '\n' || c == '\r' }

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func (s *splitter) skipBlanks(at int) int {
	for at < len(s.text) && isBlank(s.text[at]) && s.text[at] != s.separator {
		at++
	}
	return at
}

// unquote reads the quoted field that text starts with.
func unquote(text string) (field string, length int, closed bool) {
	for at := 1; ; at++ {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			return "", len(text), false
		}
		if at += next + 1; at == len(text) || text[at] != '"' {
			return strings.ReplaceAll(text[1:at-1], `""`, `"`), at, true
		}
	}
}

// filled counts the fields that are not empty.
func filled(fields []string) (n int) {
	for _, field := range fields {
		if field != "" {
			n++
		}
	}
	return n
}
