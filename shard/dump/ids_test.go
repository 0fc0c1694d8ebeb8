package dump

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/shoal-graph/shoal/shard/view"
)

func TestASetOfIDsAgreesWithAMap(t *testing.T) {
	for _, span := range []uint64{1 << 15, 1 << 18, 1 << 47} {
		var budget view.Budget
		budget.Reset(1<<30, nil)
		random, set, model := rand.New(rand.NewPCG(1, span)), idSet{budget: &budget}, map[uint64]bool{}
		for range 40_000 {
			id := random.Uint64N(span)
			if set.has(id) != model[id] {
				t.Fatalf("below %d, the set is wrong about %d", span, id)
			}
			if !model[id] && set.add(id) != nil {
				t.Fatal("the budget is used up")
			}
			model[id] = true
		}
		for id := range model {
			if !set.has(id) {
				t.Fatalf("below %d, the set has lost %d", span, id)
			}
		}
	}
}

func TestDenseIDsTakeABitEachAndScatteredOnesMeetTheBudget(t *testing.T) {
	const ids = 1 << 20
	for step, want := range map[uint64]error{1: nil, 1 << pageBits: view.ErrBudget} {
		var budget view.Budget
		budget.Reset(ids/7, nil)
		set := idSet{budget: &budget}
		var err error
		for i := uint64(0); i < ids && err == nil; i++ {
			err = set.add(i * step)
		}
		if !errors.Is(err, want) {
			t.Errorf("ids %d apart give %v", step, err)
		}
	}
}
