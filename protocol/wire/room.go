package wire

import "slices"

// Room returns s with room for n more items, doubling it if it must grow.
// Append grows a long slice by a quarter at a time, and so copies it five times over.
func Room[S ~[]T, T any](s S, n int) S {
	if cap(s)-len(s) >= n {
		return s
	}
	return slices.Grow(s, max(n, len(s)))
}
