package writer

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

func TestEndsSortAsByComparing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var spare []end
	for round := range 300 {
		ends, first, spread := make([]end, random.IntN(20*fewEnds)), random.Uint64N(1000), uint64(1)<<random.IntN(47)
		for i := range ends {
			ends[i].Hit = view.Hit{Node: value.NodeID(first + random.Uint64N(spread)), Link: view.NewLink(0, value.NodeID(random.IntN(5)), value.EdgeID(i))}
		}
		want := slices.SortedFunc(slices.Values(ends), compareEnds)
		if ends, spare = sortEnds(ends, spare); !slices.Equal(ends, want) {
			t.Fatalf("round %d: %d ends over %d nodes are out of order", round, len(ends), spread)
		}
	}
}
