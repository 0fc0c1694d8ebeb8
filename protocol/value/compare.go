package value

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Equal is Cypher's =. It gives null if the answer depends on a null.
func Equal(a, b Value) Value {
	kind := a.Kind()
	switch {
	case a.IsNull() || b.IsNull():
		return Value{}
	case kind != b.Kind():
		return Bool(a.IsNumber() && b.IsNumber() && orderNumbers(a, b) == 0)
	}
	switch kind {
	case KindBool, KindInt, KindNode:
		return Bool(a.a == b.a)
	case KindFloat:
		return Bool(a.Float() == b.Float())
	case KindString:
		return Bool(a.Str() == b.Str())
	case KindList:
		return equalItems(a.List(), b.List())
	case KindMap:
		x, y := a.Map(), b.Map()
		if !slices.Equal(x.Keys, y.Keys) {
			if len(x.Keys) != len(y.Keys) {
				return Bool(false)
			}
			if x, y = x.sorted(), y.sorted(); !slices.Equal(x.Keys, y.Keys) {
				return Bool(false)
			}
		}
		return equalItems(x.Values, y.Values)
	case KindVector:
		return Bool(slices.Equal(a.Vector(), b.Vector()))
	default:
		return Bool(Order(a, b) == 0)
	}
}

func equalItems(a, b []Value) Value {
	if len(a) != len(b) {
		return Bool(false)
	}
	answer := Bool(true)
	for i := range a {
		if equal := Equal(a[i], b[i]); equal.IsNull() {
			answer = equal
		} else if !equal.Bool() {
			return equal
		}
	}
	return answer
}

// Less is Cypher's <. It gives null for values that cannot be compared, and false for a NaN and a number.
func Less(a, b Value) Value {
	r := relate(a, b)
	if r == unknown {
		return Value{}
	}
	return Bool(r == below)
}

// LessEqual is Cypher's <=.
func LessEqual(a, b Value) Value {
	r := relate(a, b)
	if r == unknown {
		return Value{}
	}
	return Bool(r <= level)
}

// relation is where one value stands to another. The first three are the results of Order.
type relation int

const (
	below relation = iota - 1
	level
	_
	unordered // a NaN is involved: every comparison is false
	unknown   // every comparison is null
)

func relate(a, b Value) relation {
	switch {
	case a.Kind() == KindInt && b.Kind() == KindInt:
		return relation(cmp.Compare(a.Int(), b.Int()))
	case a.IsNumber() && b.IsNumber():
		if a.isNaN() || b.isNaN() {
			return unordered
		}
		return relation(orderNumbers(a, b))
	case a.Kind() != b.Kind() || a.IsNull():
		return unknown
	case a.Kind() == KindList:
		return relateItems(a.List(), b.List())
	case a.Kind() == KindMap:
		x, y := a.Map().sorted(), b.Map().sorted()
		if order := orderKeys(x, y); order != 0 {
			return relation(order)
		}
		return relateItems(x.Values, y.Values)
	}
	return relation(Order(a, b))
}

func relateItems(a, b []Value) relation {
	for i := range min(len(a), len(b)) {
		if r := relate(a[i], b[i]); r != level {
			return r
		}
	}
	return relation(cmp.Compare(len(a), len(b)))
}

func (v Value) isNaN() bool { return v.Kind() == KindFloat && math.IsNaN(v.Float()) }

// kindRanks orders values of different kinds.
var kindRanks = [...]uint8{
	KindMap: 0, KindNode: 1, KindEdge: 2, KindList: 3, KindPath: 4, KindVector: 5, KindPoint: 6,
	KindDateTime: 7, KindLocalDateTime: 8, KindDate: 9, KindTime: 10, KindLocalTime: 11, KindDuration: 12,
	KindString: 13, KindBool: 14, KindInt: 15, KindFloat: 15, KindNull: 16,
}

// Order is the total order of ORDER BY. It returns -1, 0 or 1, and 0 just when the values are the Same.
// NaN comes after every other number, and null last of all.
func Order(a, b Value) int {
	kind := a.Kind()
	if kind != b.Kind() {
		if a.IsNumber() && b.IsNumber() {
			return orderNumbers(a, b)
		}
		return cmp.Compare(kindRanks[kind], kindRanks[b.Kind()])
	}
	switch kind {
	case KindNull:
		return 0
	case KindBool, KindInt, KindNode:
		return cmp.Compare(a.Int(), b.Int())
	case KindFloat:
		return orderFloats(a.Float(), b.Float())
	case KindString:
		return strings.Compare(a.Str(), b.Str())
	case KindEdge:
		return cmp.Compare(a.EdgeID(), b.EdgeID())
	default:
		return orderComposites(a, b)
	}
}

func orderComposites(a, b Value) int {
	switch a.Kind() {
	case KindList:
		return slices.CompareFunc(a.List(), b.List(), Order)
	case KindMap:
		x, y := a.Map().sorted(), b.Map().sorted()
		if order := orderKeys(x, y); order != 0 {
			return order
		}
		return slices.CompareFunc(x.Values, y.Values, Order)
	case KindPath:
		return orderPaths(a.Path(), b.Path())
	case KindPoint:
		aLat, aLon := a.Point()
		bLat, bLon := b.Point()
		return cmp.Or(orderFloats(aLon, bLon), orderFloats(aLat, bLat))
	case KindVector:
		if a.a != b.a {
			return cmp.Compare(a.a, b.a)
		}
		return slices.CompareFunc(a.Vector(), b.Vector(), orderFloats[float32])
	case KindDuration:
		x, y := a.Duration(), b.Duration()
		return cmp.Or(cmp.Compare(x.meanSeconds(), y.meanSeconds()), cmp.Compare(x.Nanos, y.Nanos),
			cmp.Compare(x.Months, y.Months), cmp.Compare(x.Days, y.Days))
	default:
		x, y := a.Instant(), b.Instant()
		return cmp.Or(cmp.Compare(x.Unix(), y.Unix()), cmp.Compare(x.Nanos, y.Nanos),
			cmp.Compare(x.Offset, y.Offset), strings.Compare(x.Zone, y.Zone))
	}
}

func orderFloats[F float32 | float64](a, b F) int {
	return cmp.Compare(-b, -a) // cmp.Compare puts NaN first
}

// orderNumbers is exact: an integer is not rounded to the nearest float.
func orderNumbers(a, b Value) int {
	switch {
	case a.Kind() == KindInt:
		return orderIntFloat(a.Int(), b.Float())
	case b.Kind() == KindInt:
		return -orderIntFloat(b.Int(), a.Float())
	}
	return orderFloats(a.Float(), b.Float())
}

func orderIntFloat(n int64, f float64) int {
	if rounded := float64(n); rounded != f {
		return orderFloats(rounded, f)
	}
	if f == 1<<63 {
		return -1
	}
	return cmp.Compare(n, int64(f))
}

func orderKeys(a, b *Map) int {
	if len(a.Keys) != len(b.Keys) {
		return cmp.Compare(len(a.Keys), len(b.Keys))
	}
	return slices.Compare(a.Keys, b.Keys)
}

// orderPaths compares paths as lists in which nodes and edges take turns.
func orderPaths(a, b *Path) int {
	for i := range min(len(a.Nodes), len(b.Nodes)) {
		if i > 0 && a.Edges[i-1].ID != b.Edges[i-1].ID {
			return cmp.Compare(a.Edges[i-1].ID, b.Edges[i-1].ID)
		}
		if a.Nodes[i] != b.Nodes[i] {
			return cmp.Compare(a.Nodes[i], b.Nodes[i])
		}
	}
	return cmp.Compare(len(a.Nodes), len(b.Nodes))
}

// sorted returns the map with its keys in ascending order.
func (m *Map) sorted() *Map {
	if slices.IsSorted(m.Keys) {
		return m
	}
	places := make([]int, len(m.Keys))
	for i := range places {
		places[i] = i
	}
	slices.SortFunc(places, func(i, j int) int { return strings.Compare(m.Keys[i], m.Keys[j]) })
	sorted := &Map{Keys: make([]string, len(places)), Values: make([]Value, len(places))}
	for i, place := range places {
		sorted.Keys[i], sorted.Values[i] = m.Keys[place], m.Values[place]
	}
	return sorted
}

// Same is the equivalence of DISTINCT and grouping: as Equal, but null is the same as null, and NaN as NaN.
func Same(a, b Value) bool {
	if kind := a.Kind(); kind == b.Kind() {
		switch kind {
		case KindBool, KindInt, KindNode:
			return a.a == b.a
		case KindString:
			return a.Str() == b.Str()
		case KindList:
			return slices.EqualFunc(a.List(), b.List(), Same)
		case KindMap:
			if x, y := a.Map(), b.Map(); slices.Equal(x.Keys, y.Keys) {
				return slices.EqualFunc(x.Values, y.Values, Same)
			}
		}
	}
	return Order(a, b) == 0
}

// Identical reports whether no client could tell a from b: 1 is not identical to 1.0, nor 0.0 to -0.0.
func Identical(a, b Value) bool {
	if a.Kind() != b.Kind() {
		return false
	}
	switch a.Kind() {
	case KindFloat, KindPoint:
		return a.a == b.a && a.b == b.b
	case KindList:
		return slices.EqualFunc(a.List(), b.List(), Identical)
	case KindMap:
		return slices.Equal(a.Map().Keys, b.Map().Keys) && slices.EqualFunc(a.Map().Values, b.Map().Values, Identical)
	case KindVector:
		return slices.EqualFunc(a.Vector(), b.Vector(), func(x, y float32) bool { return math.Float32bits(x) == math.Float32bits(y) })
	default:
		return Same(a, b)
	}
}
