// Package eigon is Eigon, the data format of the Eigenius project. It reads JSON, writes JSON
// and deterministic CBOR, and defines the document in which a query's result is given.
package eigon

import (
	"strings"
	"unicode/utf8"
)

// ID is the key under which a top-level resource has its IRI. It is the only key that is not an IRI.
const ID = "@id"

// IsA is the property that lists a resource's classes.
const IsA = Core + "is_a"

// DataType is the IRI of one of the core ontology's data types.
type DataType string

// The data types that a column may have.
const (
	String  DataType = Core + "string"
	Boolean DataType = Core + "boolean"
	Integer DataType = Core + "integer"
	Float   DataType = Core + "float"
)

// IsIRI reports whether s is a scheme, a colon, and some text with no white space.
func IsIRI(s string) bool {
	colon := 0
	for ; colon < len(s) && s[colon] != ':'; colon++ {
		if c := s[colon]; !isLetter(c) && (colon == 0 || !isDigit(c) && c != '+' && c != '.' && c != '-') {
			return false
		}
	}
	if colon == 0 || colon+1 >= len(s) {
		return false
	}
	rest := s[colon+1:]
	for i := range len(rest) {
		if rest[i]-'!' > '~'-'!' { // Most IRIs are all printable ASCII, and queries test one for each row.
			return !strings.ContainsAny(rest[i:], " \t\n\v\f\r") && utf8.ValidString(rest[i:])
		}
	}
	return true
}

// LabelIRI returns the class that a label stands for.
func LabelIRI(label string) string { return nameIRI(Labels, label) }

// KeyIRI returns the property that a property key or relationship type stands for.
func KeyIRI(key string) string { return nameIRI(Keys, key) }

func nameIRI(namespace, name string) string {
	if IsIRI(name) {
		return name
	}
	return Within(namespace, name)
}

// Within returns the IRI of a name in a namespace, with every byte but letters, digits and -._~ written as %XX.
func Within(namespace, name string) string {
	const hex = "0123456789ABCDEF"
	iri := []byte(namespace)
	for _, c := range []byte(name) {
		if isLetter(c) || isDigit(c) || strings.IndexByte("-._~", c) >= 0 {
			iri = append(iri, c)
		} else {
			iri = append(iri, '%', hex[c>>4], hex[c&15])
		}
	}
	return string(iri)
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
