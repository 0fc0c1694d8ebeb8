package words

import (
	"strings"
	"unicode/utf8"
)

// Likeness is how a word must resemble the text of a pattern.
type Likeness uint8

// The kinds of likeness.
const (
	Equal Likeness = iota
	Prefix
	Suffix
	Infix
	// Near is within the pattern's Edits: insertions, removals and replacements of a character.
	Near
)

// Pattern selects words of an index.
type Pattern struct {
	Form     Form
	Likeness Likeness
	Edits    uint8
	Text     string
}

// Start returns what the terms of all the pattern's words start with.
func (p Pattern) Start() string {
	start := termClass + string(p.Form)
	switch p.Likeness {
	case Equal:
		return start + p.Text + wordEnd
	case Prefix:
		return start + p.Text
	}
	return start
}

// Accepts reports whether the pattern selects a word whose terms have its Start.
func (p Pattern) Accepts(word string) bool {
	switch p.Likeness {
	case Suffix:
		return strings.HasSuffix(word, p.Text)
	case Infix:
		return strings.Contains(word, p.Text)
	case Near:
		return withinEdits(word, p.Text, int(p.Edits))
	}
	return true
}

// Selects reports whether the pattern selects the word of any term.
func (p Pattern) Selects(term string) bool {
	word, _ := WordOf(term)
	if Form(term[len(termClass)]) != p.Form {
		return false
	}
	switch p.Likeness {
	case Equal:
		return word == p.Text
	case Prefix:
		return strings.HasPrefix(word, p.Text)
	}
	return p.Accepts(word)
}

// withinEdits tries each edit at the first difference. That is quick for the three edits that a query can ask for.
func withinEdits(a, b string, edits int) bool {
	for {
		_, n := utf8.DecodeRuneInString(a)
		_, m := utf8.DecodeRuneInString(b)
		switch {
		case n == 0 || m == 0:
			return utf8.RuneCountInString(a)+utf8.RuneCountInString(b) <= edits
		case a[:n] == b[:m]:
			a, b = a[n:], b[m:]
		default:
			return edits > 0 && (withinEdits(a[n:], b[m:], edits-1) || withinEdits(a[n:], b, edits-1) || withinEdits(a, b[m:], edits-1))
		}
	}
}
