package view

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

const sharedBytes = 3200

// arbitrated returns a shared budget, and a query's budget for each of the amounts, which it holds.
func arbitrated(t *testing.T, amounts ...int) (*Budget, []Budget) {
	shared, queries := new(Budget), make([]Budget, len(amounts))
	shared.Reset(sharedBytes, nil)
	shared.Arbitrate(func(above int64) bool {
		var largest *Budget
		for i := range queries {
			if used := queries[i].Used(); used > above {
				largest, above = &queries[i], used
			}
		}
		if largest != nil {
			largest.Evict()
		}
		return largest != nil
	})
	for i, amount := range amounts {
		queries[i].Reset(sharedBytes, shared)
		if err := queries[i].Reserve(amount); err != nil {
			t.Fatal(err)
		}
	}
	return shared, queries
}

func TestASmallQueryEvictsTheLargestAndDoesNotWait(t *testing.T) {
	shared, queries := arbitrated(t, 2200, 1000, 0)
	hog, other, small := &queries[0], &queries[1], &queries[2]
	if err := errors.Join(small.Reserve(50), shared.Reserve(50)); err != nil {
		t.Fatalf("a small query got %v", err)
	}
	if hog.Reserve(1) == nil || other.Evicted() || small.Evicted() {
		t.Errorf("evicted: the hog %t, the other %t, the small one %t", hog.Evicted(), other.Evicted(), small.Evicted())
	}
	hog.Release(2200)
	if err := hog.Reserve(1); err != nil {
		t.Errorf("once its memory was back, the hog's next step got %v", err)
	}
}

func TestTheLargestQueryFailsAndEvictsNobody(t *testing.T) {
	shared, queries := arbitrated(t, 1500, 1600)
	if queries[0].Reserve(200) == nil || queries[1].Evicted() || shared.Used() != 3100 {
		t.Errorf("the other is evicted: %t; %d bytes are in use", queries[1].Evicted(), shared.Used())
	}
}

func TestAMiddlingQueryWaitsForTheMemoryOfTheLargest(t *testing.T) {
	for _, givesBack := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			shared, queries := arbitrated(t, 3000, 0)
			if givesBack {
				time.AfterFunc(evictionPatience/2, func() { queries[0].Release(3000) })
			}
			if err := queries[1].Reserve(500); (err == nil) != givesBack || shared.Used() > sharedBytes {
				t.Errorf("the hog gives back: %t; the query got %v, and %d bytes are in use", givesBack, err, shared.Used())
			}
		})
	}
}

func TestTheOverdraftOfSmallQueriesIsBounded(t *testing.T) {
	shared, queries := arbitrated(t, make([]int, 100)...)
	for i := range queries {
		_ = queries[i].Reserve(sharedBytes / smallShare)
	}
	if want := int64(sharedBytes + sharedBytes/overdraftShare); shared.Used() != want {
		t.Errorf("%d bytes are in use, want %d", shared.Used(), want)
	}
}
