// Package value defines the values that queries compute, store and return,
// with their comparisons and their binary and text forms.
package value

import (
	"math"
	"unsafe"
)

// Kind is the type of a value. The numbers are stored: none may change.
type Kind uint8

// The kinds of value.
const (
	KindNull Kind = iota
	KindBool
	KindInt
	KindFloat
	KindString
	KindList
	KindMap
	KindNode
	KindEdge
	KindPath
	KindPoint
	KindVector
	KindDate
	KindLocalTime
	KindTime
	KindLocalDateTime
	KindDateTime
	KindDuration
)

// Kinds is a set of kinds: bit k stands for Kind k.
type Kinds uint32

// AnyKind holds every kind.
const AnyKind Kinds = 1<<(KindDuration+1) - 1

// Has reports whether k is in the set.
func (s Kinds) Has(k Kind) bool { return s&(1<<k) != 0 }

// Value is an immutable Cypher value. The zero Value is null.
//
// It is four words, the most that Go keeps in registers. Numbers, nodes and
// edges need no allocation.
type Value struct {
	ptr  unsafe.Pointer // a string's bytes, a list's items, a *Map or a *Path
	a, b uint64         // a is the number, the node's id or the length; b is the Size of a list or map
	tag  uint64         // the Kind in the low byte; above it, the depth of a list or map
}

// Kind returns the type of v. The accessors below are valid only for their own kind.
func (v Value) Kind() Kind { return Kind(v.tag) }

// Null returns null.
func Null() Value { return Value{} }

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v.tag == 0 }

// Bool returns b as a value.
func Bool(b bool) Value {
	v := Value{tag: uint64(KindBool)}
	if b {
		v.a = 1
	}
	return v
}

// Bool returns the boolean in v.
func (v Value) Bool() bool { return v.a != 0 }

// Int returns n as a value.
func Int(n int64) Value { return Value{a: uint64(n), tag: uint64(KindInt)} }

// Int returns the integer in v.
func (v Value) Int() int64 { return int64(v.a) }

// Float returns f as a value.
func Float(f float64) Value { return Value{a: math.Float64bits(f), tag: uint64(KindFloat)} }

// Float returns the float in v.
func (v Value) Float() float64 { return math.Float64frombits(v.a) }

// IsNumber reports whether v is an integer or a float.
func (v Value) IsNumber() bool { return v.Kind() == KindInt || v.Kind() == KindFloat }

// Number returns the integer or float in v as a float.
func (v Value) Number() float64 {
	if v.Kind() == KindInt {
		return float64(v.Int())
	}
	return v.Float()
}

// String returns s as a value.
func String(s string) Value {
	return Value{ptr: unsafe.Pointer(unsafe.StringData(s)), a: uint64(len(s)), tag: uint64(KindString)}
}

// Str returns the string in v.
func (v Value) Str() string { return unsafe.String((*byte)(v.ptr), int(v.a)) }

// List returns items as a value. It reads each item once, and the slice must not change afterwards.
func List(items []Value) Value {
	size, depth := measure(items)
	return Value{ptr: unsafe.Pointer(unsafe.SliceData(items)), a: uint64(len(items)), b: size, tag: uint64(KindList) | depth<<8}
}

// List returns the items of the list in v.
func (v Value) List() []Value { return unsafe.Slice((*Value)(v.ptr), int(v.a)) }

// Map is a Cypher map: distinct keys in the order written. Maps may share one Keys slice.
type Map struct {
	Keys   []string
	Values []Value
}

// Get returns the value under key. A nil map is empty.
func (m *Map) Get(key string) (Value, bool) {
	if m != nil {
		for i, k := range m.Keys {
			if k == key {
				return m.Values[i], true
			}
		}
	}
	return Value{}, false
}

// Value returns m as a value. It reads each entry once, and the map must not change afterwards.
func (m *Map) Value() Value {
	if m == nil {
		m = &Map{}
	}
	size, depth := measure(m.Values)
	size += uint64(unsafe.Sizeof(*m))
	for _, key := range m.Keys {
		size += uint64(unsafe.Sizeof(key)) + uint64(len(key))
	}
	return Value{ptr: unsafe.Pointer(m), b: size, tag: uint64(KindMap) | depth<<8}
}

// Map returns the map in v.
func (v Value) Map() *Map { return (*Map)(v.ptr) }

// Point returns a place on Earth, given in degrees.
func Point(latitude, longitude float32) Value {
	return Value{a: uint64(math.Float32bits(latitude)), b: uint64(math.Float32bits(longitude)), tag: uint64(KindPoint)}
}

// Point returns the coordinates of the point in v.
func (v Value) Point() (latitude, longitude float32) {
	return math.Float32frombits(uint32(v.a)), math.Float32frombits(uint32(v.b))
}

// Vector returns elements as a value. The slice must not change afterwards.
func Vector(elements []float32) Value {
	return Value{ptr: unsafe.Pointer(unsafe.SliceData(elements)), a: uint64(len(elements)), tag: uint64(KindVector)}
}

// Vector returns the elements of the vector in v.
func (v Value) Vector() []float32 { return unsafe.Slice((*float32)(v.ptr), int(v.a)) }
