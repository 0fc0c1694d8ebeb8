package tally

import (
	"math"
	"sync"
	"testing"
	"time"
)

func TestNoCountIsLostAmongGoroutines(t *testing.T) {
	var hits Hits
	var group sync.WaitGroup
	for range 50 {
		group.Go(func() {
			for range 1000 {
				hits.Add(5, 2)
			}
		})
	}
	group.Wait()
	if got, want := hits.Use(1, 2), (CacheUse{Hits: 150_000, Misses: 100_000, Bytes: 1, Limit: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestABucketHoldsItsUpperEndAndAllBelow(t *testing.T) {
	var h Histogram
	for _, d := range []time.Duration{-time.Second, time.Millisecond, time.Millisecond + 1, time.Hour} {
		h.Observe(d)
	}
	got := h.Load()
	for bound, want := range map[float64]uint64{0.000025: 1, 0.0005: 1, 0.001: 2, 0.0025: 3, 60: 3} {
		if got.AtMost[bound] != want {
			t.Errorf("%d took at most %v s, want %d", got.AtMost[bound], bound, want)
		}
	}
	if got.Count != 4 || math.Abs(got.Seconds-3600.002) > 1e-6 {
		t.Errorf("counted %d in %v s, want 4 in 3600.002 s", got.Count, got.Seconds)
	}
}

func TestCountingAllocatesNothing(t *testing.T) {
	c, h := new(Counter), new(Histogram)
	if n := testing.AllocsPerRun(100, func() { c.Add(1); h.Observe(time.Second) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkQuery is what a coordinator counts for each query.
func BenchmarkQuery(b *testing.B) {
	running, outcome, h := new(Counter), new(Counter), new(Histogram)
	b.RunParallel(func(pb *testing.PB) {
		for began := time.Now(); pb.Next(); {
			running.Add(1)
			outcome.Add(1)
			h.Observe(time.Since(began) % (100 * time.Microsecond))
			running.Add(-1)
		}
	})
}
