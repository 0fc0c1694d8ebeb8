// Package words turns text into the terms of a full-text index, and reads them back.
//
// Terms are stored, and an entity's terms are removed by working them out again.
// So nothing here, the stemmers included, may change what it gives for a text.
package words

import (
	"hash/fnv"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
)

// maxWord is how many bytes of a word are kept. A hash stands for the rest.
const maxWord = 128

// separates reports whether a byte ends a word: white space, a control character, or ASCII punctuation other than _.
func separates(c byte) bool {
	return c < 0x80 && c != '_' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z')
}

// escapes reports whether text starts with a backslash that makes the next byte part of a word.
func escapes(text string) bool { return len(text) > 1 && text[0] == '\\' && text[1] >= ' ' }

// Length returns the length of the word that text starts with, or 0.
func Length(text string) int {
	n := 0
	for n < len(text) {
		if escapes(text[n:]) {
			n++
		} else if separates(text[n]) {
			break
		}
		n++
	}
	return n
}

// Normal returns a word as an index has it: without its escapes, in lower case as far as it is ASCII, and bounded.
func Normal(word string) string {
	plain := len(word) <= maxWord
	for i := 0; plain && i < len(word); i++ {
		plain = word[i] != '\\' && (word[i] < 'A' || word[i] > 'Z')
	}
	if plain {
		return word
	}
	normal := make([]byte, 0, len(word))
	for i := 0; i < len(word); i++ {
		if escapes(word[i:]) {
			i++
		}
		if c := word[i]; 'A' <= c && c <= 'Z' {
			normal = append(normal, c|0x20)
		} else {
			normal = append(normal, c)
		}
	}
	if len(normal) > maxWord {
		hash := fnv.New64a()
		hash.Write(normal)
		normal = strconv.AppendUint(normal[:maxWord], hash.Sum64(), 36)
	}
	return string(normal)
}

// Split gives the words of a text, in their Normal form.
func Split(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for len(text) > 0 {
			n := Length(text)
			if n > 0 && !yield(Normal(text[:n])) {
				return
			}
			text = text[max(n, 1):]
		}
	}
}

// IsStopword reports whether an index leaves out a word.
func IsStopword(o *schema.TextOptions, word string) bool {
	_, found := slices.BinarySearch(o.Stopwords, word)
	return found
}

// Stopwords returns a user's list as schema.TextOptions holds it.
func Stopwords(list []string) []string {
	normal := make([]string, len(list))
	for i, word := range list {
		normal[i] = strings.Clone(Normal(word))
	}
	slices.Sort(normal)
	return slices.Compact(normal)
}
