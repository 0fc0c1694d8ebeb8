package view

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Entry is one entry of an index.
type Entry struct {
	Term string
	Hit  Hit
}

// Entries appends, each once, the entries that an entity calls for in an index. In the index of references
// they are those that it may have: a record does not say which of its IRIs were loaded as references.
func Entries(dst []Entry, index *schema.Index, at Hit, record value.Record) []Entry {
	switch {
	case index.Role == schema.Range && Belongs(index.Entity, index.Owner, at, record):
		for _, term := range Terms(nil, record.Get(index.Key)) {
			dst = append(dst, Entry{term, at})
		}
	case index.Role == schema.FullText || index.Role == schema.Vector:
		for _, term := range SearchTerms(index, at, record) {
			dst = append(dst, Entry{term, at})
		}
	case index.Role == schema.Identities && record.Exists():
		if id := record.Get(index.Key); !id.IsNull() {
			dst = append(dst, Entry{hashTerm(id), at})
		}
	case index.Role == schema.References && record.Exists():
		seen := map[Entry]bool{}
		for i := range record.PropertyCount() {
			property := record.Property(i)
			eigon.EachIRI(property.Value, func(iri string) {
				if entry := ReferenceEntry(at.Node, property.Key, iri); property.Key != index.Key && !seen[entry] {
					seen[entry], dst = true, append(dst, entry)
				}
			})
		}
	}
	return dst
}

// hashTerm is the term of MemberSpan. The hidden indexes use it because IRIs often share more than a text term holds.
func hashTerm(v value.Value) string { return string(appendHashTerm(make([]byte, 0, 9), termMember, v)) }

// ReferenceEntry returns the entry for a property of a node that refers to an IRI.
func ReferenceEntry(holder value.NodeID, key value.KeyID, target string) Entry {
	return Entry{hashTerm(value.String(target)), Hit{holder, NewLink(value.TypeID(key), 0, 0)}}
}

// ReferenceKey returns the property of a hit in the index of references.
func (h Hit) ReferenceKey() value.KeyID { return value.KeyID(h.Link.Type()) }

// IRISeeker looks up IRIs in a hidden index, and keeps its buffers from call to call.
type IRISeeker struct {
	spans []Span
	hits  [][]Hit
	terms []byte
}

// Seek returns the candidates for each of some IRIs. The outer slice lasts until the next call.
func (s *IRISeeker) Seek(v View, index schema.IndexID, iris []string) ([][]Hit, error) {
	n := len(iris)
	s.spans, s.hits, s.terms = slices.Grow(s.spans[:0], n)[:n], slices.Grow(s.hits[:0], n)[:n], slices.Grow(s.terms[:0], 9*n)
	for i, iri := range iris {
		s.spans[i], s.terms = MemberSpan(s.terms, value.String(iri))
	}
	return s.hits, v.Seek(index, s.spans, s.hits)
}
