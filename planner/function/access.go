package function

import (
	"strings"

	"github.com/shoal-graph/shoal/planner/function/temporal"
	"github.com/shoal-graph/shoal/protocol/value"
)

// In is item IN list. It is null if no element equals the item and some element might.
func In(item, list value.Value) (value.Value, error) {
	items, ok := list.AsList()
	if !ok {
		return value.Null(), expect(list, tList|tNull)
	}
	answer := value.Bool(false)
	for _, element := range items {
		if bothInts(item, element) {
			if item.Int() == element.Int() {
				return value.Bool(true), nil
			}
		} else if equal := value.Equal(item, element); equal.IsNull() {
			answer = equal
		} else if equal.Bool() {
			return equal, nil
		}
	}
	return answer, nil
}

// Index is of[key], on a list or a map. A negative index counts from the end.
// The caller handles a string key on a node or an edge.
func Index(of, key value.Value) (value.Value, error) {
	items, isList := of.AsList()
	if !isList {
		if err := expect(of, tMap|tNode|tEdge|tList|tNull); err != nil {
			return value.Null(), err
		}
	}
	if err := expect(key, tString|tInt|tNull); err != nil || of.IsNull() || key.IsNull() {
		return value.Null(), err
	}
	if !isList {
		if err := expect(key, tString); err != nil {
			return value.Null(), err
		}
		return Property(of, key.Str())
	}
	if err := expect(key, tInt); err != nil {
		return value.Null(), err
	}
	if i, ok := place(key.Int(), len(items)); ok {
		return items[i], nil
	}
	return value.Null(), nil
}

// place turns an index that may count from the end into one of n places.
func place(index int64, n int) (int, bool) {
	if index < 0 {
		index += int64(n)
	}
	return int(index), index >= 0 && index < int64(n)
}

// Slice is list[from..to]. For an open end the caller passes 0 or the greatest integer.
func Slice(list, from, to value.Value) (value.Value, error) {
	items, ok := list.AsList()
	if !ok && !list.IsNull() {
		return value.Null(), expect(list, tList|tNull)
	}
	for _, end := range [...]value.Value{from, to} {
		if err := expect(end, tInt|tNull); err != nil {
			return value.Null(), err
		}
	}
	if !ok || from.IsNull() || to.IsNull() {
		return value.Null(), nil
	}
	clamp := func(index int64) int {
		i, _ := place(index, len(items))
		return min(max(i, 0), len(items))
	}
	start, end := clamp(from.Int()), clamp(to.Int())
	if start >= end {
		return value.List(nil), nil
	}
	return value.List(items[start:end]), nil
}

// Property is v.key, on a map, a point, a temporal value or null. The caller handles nodes and edges.
func Property(v value.Value, key string) (value.Value, error) {
	switch kind := v.Kind(); {
	case kind == value.KindMap:
		found, _ := v.Map().Get(key)
		return found, nil
	case kind == value.KindPoint:
		return coordinate(v, key), nil
	case value.TemporalKinds.Has(kind):
		return temporal.Component(v, key)
	case kind == value.KindNull:
		return v, nil
	}
	return value.Null(), (tMap | tNode | tEdge | value.TemporalKinds | tNull | tPoint).Mismatch(v.Kind())
}

// StartsWith is a STARTS WITH b. Like the other tests on strings, it is null unless both are strings.
func StartsWith(a, b value.Value) (value.Value, error) {
	return testStrings(strings.HasPrefix, a, b), nil
}

// EndsWith is a ENDS WITH b.
func EndsWith(a, b value.Value) (value.Value, error) {
	return testStrings(strings.HasSuffix, a, b), nil
}

// Contains is a CONTAINS b.
func Contains(a, b value.Value) (value.Value, error) { return testStrings(strings.Contains, a, b), nil }

func testStrings(test func(a, b string) bool, a, b value.Value) value.Value {
	if a.Kind() != value.KindString || b.Kind() != value.KindString {
		return value.Null()
	}
	return value.Bool(test(a.Str(), b.Str()))
}

func expect(v value.Value, kinds value.Kinds) error {
	if kinds.Has(v.Kind()) {
		return nil
	}
	return kinds.Mismatch(v.Kind())
}
