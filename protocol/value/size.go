package value

import (
	"errors"
	"fmt"
	"unsafe"
)

// Comparing, hashing and encoding a value recurse into it. A query can nest lists without end, or
// build in n steps a list whose shared halves unfold to 2^n items. So each list and map carries its
// depth and unfolded size, and whoever builds one out of a query's values calls CheckLimits on it.
const (
	// MaxDepth is how deep lists and maps may nest.
	MaxDepth = 1024
	// MaxSize is the greatest Size of a list or map.
	MaxSize = 2 << 30
	// Bytes is the size of a Value itself.
	Bytes = int(unsafe.Sizeof(Value{}))
)

var (
	errTooDeep    = fmt.Errorf("Lists and maps may nest at most %d deep", MaxDepth)
	errTooLarge   = fmt.Errorf("A list or map may hold at most %d GiB", MaxSize>>30)
	errUnstorable = errors.New("Property values can only be of primitive types or arrays of primitive types")
)

// Size returns roughly how many bytes v holds beyond the Value itself, in constant time.
// A part that occurs twice is counted twice.
func Size(v Value) int {
	switch v.Kind() {
	case KindString:
		return int(v.a)
	case KindList, KindMap:
		return int(v.b)
	case KindVector:
		return 4 * int(v.a)
	case KindPath:
		p := v.Path()
		return int(unsafe.Sizeof(*p)) + 8*len(p.Nodes) + int(unsafe.Sizeof(Edge{}))*len(p.Edges)
	default:
		return 0
	}
}

// CheckLimits refuses a list or map beyond MaxDepth or MaxSize, in constant time.
func CheckLimits(v Value) error {
	switch {
	case !v.nests():
		return nil
	case v.tag>>8 > MaxDepth:
		return errTooDeep
	case v.b > MaxSize:
		return errTooLarge
	}
	return nil
}

func (v Value) nests() bool { return v.Kind() == KindList || v.Kind() == KindMap }

// measure returns the size and the depth of a list of items.
func measure(items []Value) (size, depth uint64) {
	const saturated = 1 << 48 // far above MaxSize, and far below overflow
	size = uint64(len(items) * Bytes)
	for i := range items {
		item := &items[i]
		if item.ptr == nil && item.Kind() != KindList {
			continue
		}
		size = min(size+uint64(Size(*item)), saturated)
		if item.nests() {
			depth = max(depth, item.tag>>8)
		}
	}
	return size, depth + 1
}

// Storable returns an error unless v may be the value of a property. Null may not: it stands for no property.
func Storable(v Value) error {
	switch v.Kind() {
	case KindNull, KindMap, KindNode, KindEdge, KindPath:
		return errUnstorable
	case KindList:
		if err := CheckLimits(v); err != nil {
			return err
		}
		for _, item := range v.List() {
			if err := Storable(item); err != nil {
				return err
			}
		}
	}
	return nil
}
