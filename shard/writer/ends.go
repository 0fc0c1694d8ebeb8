package writer

import (
	"math/bits"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// fewEnds is how many are sorted faster by comparing alone.
const fewEnds = 64

// end is an edge at one of its ends.
type end struct {
	view.Hit
	record  value.Record
	existed bool
}

func compareEnds(a, b end) int { return a.Compare(b.Hit) }

// sortEnds returns ends in key order, and memory for the next call. It may use spare, and overwrite ends.
// It first deals them into about as many buckets, by node, which leaves little to compare.
func sortEnds(ends, spare []end) (sorted, free []end) {
	if len(ends) <= fewEnds {
		slices.SortFunc(ends, compareEnds)
		return ends, spare
	}
	low, high := ends[0].Node, ends[0].Node
	for i := range ends {
		low, high = min(low, ends[i].Node), max(high, ends[i].Node)
	}
	shift := bits.Len64(uint64(high-low) / uint64(len(ends)))
	// next starts as where each bucket begins, and finishes as where it ends.
	next := make([]int32, (high-low)>>shift+2)
	for i := range ends {
		next[(ends[i].Node-low)>>shift+1]++
	}
	for i := 1; i < len(next); i++ {
		next[i] += next[i-1]
	}
	sorted = slices.Grow(spare[:0], len(ends))[:len(ends)]
	for i := range ends {
		at := &next[(ends[i].Node-low)>>shift]
		sorted[*at] = ends[i]
		*at++
	}
	var start int32
	for _, stop := range next {
		if stop-start > 1 {
			slices.SortFunc(sorted[start:stop], compareEnds)
		}
		start = stop
	}
	return sorted, ends
}
