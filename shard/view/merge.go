package view

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// MergeScans makes one scan's result, in place, of what several scans of disjoint nodes found.
// next is the earliest point at which any of them stopped.
func MergeScans(ids []value.NodeID, next value.NodeID, limit int) ([]value.NodeID, value.NodeID) {
	slices.Sort(ids)
	if len(ids) > limit {
		next = min(next, ids[limit])
	}
	n, _ := slices.BinarySearch(ids, next)
	return ids[:n], next
}

// MergeHits returns the hits of two disjoint ascending lists, ascending. It changes neither.
func MergeHits(a, b []Hit) []Hit { return merge(a, b, Hit.Compare) }

// MergeLinks returns the links of two disjoint adjacencies. It changes neither.
func MergeLinks(a, b Adjacency) Adjacency { return merge(a, b, Link.Compare) }

func merge[T any](a, b []T, compare func(T, T) int) []T {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) == 0 {
		return a
	}
	merged := make([]T, 0, len(a)+len(b))
	for _, item := range b {
		n := 0
		if len(a) > 0 && compare(a[0], item) < 0 {
			n, _ = slices.BinarySearchFunc(a, item, compare)
		}
		merged, a = append(append(merged, a[:n]...), item), a[n:]
	}
	return append(merged, a...)
}
