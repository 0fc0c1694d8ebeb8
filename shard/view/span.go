package view

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Span is the index terms from Low to High, both included.
//
// A term is a value's place in an index. Terms sort as their values do, and
// none is a prefix of another, but they are lossy: close values may share a
// term. So a span holds every value that satisfies its predicate, and perhaps a few more.
//
// The constructors append the span's bytes to buf and return it. Those bytes
// must stay as they are until Seek returns. The zero Span holds nothing.
type Span struct{ Low, High string }

// The first byte of a term. These are stored: none may change.
const (
	termNumber   = 1  // the float, in an order-preserving form
	termString   = 2  // the first termTextLimit bytes, with 0 and 1 escaped, then 0
	termBool     = 3  // 0 or 1
	termPoint    = 4  // the latitude
	termList     = 5  // the hash
	termVector   = 6  // the hash
	termMember   = 7  // the hash of one element of a list
	termTemporal = 32 // plus the kind; then the value's order

	termTextLimit = 128
	// metresPerDegree is a little under the length of a degree of latitude, so that spans err wide.
	metresPerDegree = 110_000
)

// Terms appends to terms those under which a property value is indexed, ascending and distinct.
func Terms(terms []string, v value.Value) []string {
	if v.IsNull() {
		return terms
	}
	start := len(terms)
	terms = append(terms, wire.AsString(appendTerm(make([]byte, 0, 16), v)))
	if v.Kind() != value.KindList {
		return terms
	}
	for _, element := range v.List() {
		terms = append(terms, wire.AsString(appendHashTerm(nil, termMember, element)))
	}
	slices.Sort(terms[start:])
	return terms[:start+len(slices.Compact(terms[start:]))]
}

// EqualSpan holds the values equal to v.
func EqualSpan(buf []byte, v value.Value) (Span, []byte) {
	start := len(buf)
	buf = appendTerm(buf, v)
	return spanOf(buf[start:], buf[start:]), buf
}

// MemberSpan holds the lists that have v as an element.
func MemberSpan(buf []byte, v value.Value) (Span, []byte) {
	start := len(buf)
	buf = appendHashTerm(buf, termMember, v)
	return spanOf(buf[start:], buf[start:]), buf
}

// RangeSpan holds the values from low to high. A null bound is an open end; at least one is not null.
func RangeSpan(buf []byte, low, high value.Value) (Span, []byte) {
	start := len(buf)
	buf = appendBound(buf, low, high, false)
	middle := len(buf)
	buf = appendBound(buf, high, low, true)
	if middle == start || middle == len(buf) || buf[start] != buf[middle] {
		return Span{}, buf
	}
	return spanOf(buf[start:middle], buf[middle:]), buf
}

// PrefixSpan holds the strings that start with prefix.
func PrefixSpan(buf []byte, prefix string) (Span, []byte) {
	start := len(buf)
	buf = appendTerm(buf, value.String(prefix))
	buf = buf[:len(buf)-1]
	end := len(buf)
	buf = appendCeiling(buf)
	return spanOf(buf[start:end], buf[start:]), buf
}

// NearSpan holds the points within so many metres of a point.
func NearSpan(buf []byte, point value.Value, metres float64) (Span, []byte) {
	latitude, _ := point.Point()
	degrees := metres/metresPerDegree + 0.001
	start := len(buf)
	buf = appendFloat(append(buf, termPoint), float64(latitude)-degrees)
	middle := len(buf)
	buf = appendFloat(append(buf, termPoint), float64(latitude)+degrees)
	return spanOf(buf[start:middle], buf[middle:]), buf
}

// Holds reports whether a term is in the span.
func (s Span) Holds(term string) bool { return s.Low <= term && term <= s.High }

// Empty reports whether no term can be in the span.
func (s Span) Empty() bool { return s.High == "" || s.Low > s.High }

func spanOf(low, high []byte) Span { return Span{wire.AsString(low), wire.AsString(high)} }

// appendBound appends one end of a range. An open end, and an end among hashed
// terms, which have no order, takes in all terms with the same first byte.
func appendBound(buf []byte, bound, other value.Value, upper bool) []byte {
	open := bound.IsNull()
	if open {
		bound = other
	}
	start := len(buf)
	buf = appendTerm(buf, bound)
	if len(buf) == start {
		return buf
	}
	if class := buf[start]; open || class == termList || class == termVector || class == termPoint {
		buf = buf[:start+1]
		if upper {
			buf = appendCeiling(buf)
		}
	}
	return buf
}

// appendCeiling appends bytes that sort after the rest of any term.
func appendCeiling(buf []byte) []byte {
	for range termTextLimit + 1 {
		buf = append(buf, 0xFF)
	}
	return buf
}

// appendTerm appends nothing for a value that no property can equal.
func appendTerm(buf []byte, v value.Value) []byte {
	switch kind := v.Kind(); kind {
	case value.KindInt, value.KindFloat:
		return appendFloat(append(buf, termNumber), v.Number())
	case value.KindString:
		return appendText(append(buf, termString), v.Str())
	case value.KindBool:
		return wire.AppendBool(append(buf, termBool), v.Bool())
	case value.KindPoint:
		latitude, _ := v.Point()
		return appendFloat(append(buf, termPoint), float64(latitude))
	case value.KindList:
		return appendHashTerm(buf, termList, v)
	case value.KindVector:
		return appendHashTerm(buf, termVector, v)
	case value.KindNull, value.KindMap, value.KindNode, value.KindEdge, value.KindPath:
		return buf
	default:
		return binary.BigEndian.AppendUint64(append(buf, termTemporal+byte(kind)), uint64(v.TemporalOrder())^1<<63)
	}
}

func appendHashTerm(buf []byte, class byte, v value.Value) []byte {
	return binary.BigEndian.AppendUint64(append(buf, class), value.Hash(v))
}

func appendFloat(buf []byte, f float64) []byte {
	bits := math.Float64bits(f)
	switch {
	case f == 0:
		bits = 1 << 63
	case math.IsNaN(f):
		bits = math.MaxUint64
	case f < 0:
		bits = ^bits
	default:
		bits |= 1 << 63
	}
	return binary.BigEndian.AppendUint64(buf, bits)
}

func appendText(buf []byte, s string) []byte {
	for i := range min(len(s), termTextLimit) {
		if c := s[i]; c <= 1 {
			buf = append(buf, 1, c+1)
		} else {
			buf = append(buf, c)
		}
	}
	return append(buf, 0)
}

// TermLength returns the length of the term that b starts with.
func TermLength(b []byte) int {
	switch b[0] {
	case termString:
		return slices.Index(b, 0) + 1
	case termBool:
		return 2
	default:
		return 9
	}
}
