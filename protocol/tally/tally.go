// Package tally counts and times events on hot paths, with no lock and no allocation.
//
// Each count is kept in stripes that lie on different cache lines, and a goroutine
// picks its stripe by where its stack is, so cores seldom take a line from each other.
package tally

import (
	"sync/atomic"
	"time"
	"unsafe"
)

const (
	stripeBits = 4
	cacheLine  = 64
	// stackBits spans the smallest stack, so that two goroutines differ above them.
	stackBits = 11
	// golden is 2^64 divided by the golden ratio, which spreads any stride over the stripes.
	golden = 0x9E3779B97F4A7C15
)

func stripe() uint64 {
	var onStack byte
	return uint64(uintptr(unsafe.Pointer(&onStack))>>stackBits) * golden >> (64 - stripeBits)
}

// Counter is a sum. The zero Counter is ready to use.
type Counter struct {
	stripes [1 << stripeBits]struct {
		n atomic.Int64
		_ [cacheLine - 8]byte
	}
}

// Add adds n, which may be negative.
func (c *Counter) Add(n int) {
	if n != 0 {
		c.stripes[stripe()].n.Add(int64(n))
	}
}

// Load returns the sum. It may count only some of the calls to Add that overlap it.
func (c *Counter) Load() (sum int64) {
	for i := range c.stripes {
		sum += c.stripes[i].n.Load()
	}
	return sum
}

// Hits counts the lookups in a cache.
type Hits struct{ hits, misses Counter }

// Add counts a batch of lookups, of which some missed.
func (h *Hits) Add(lookups, missed int) {
	h.hits.Add(lookups - missed)
	h.misses.Add(missed)
}

// Use returns the counts, together with the cache's size and limit.
func (h *Hits) Use(bytes, limit int64) CacheUse {
	return CacheUse{Hits: h.hits.Load(), Misses: h.misses.Load(), Bytes: bytes, Limit: limit}
}

// CacheUse is how a cache has served since the process started, and how full it is now.
type CacheUse struct{ Hits, Misses, Bytes, Limit int64 }

// bounds are the buckets' upper ends. They span a cached point read and an analytic query.
var bounds = [...]time.Duration{
	25 * time.Microsecond, 50 * time.Microsecond, 100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond, 10 * time.Millisecond, 25 * time.Millisecond,
	50 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2500 * time.Millisecond, 5 * time.Second, 10 * time.Second, 30 * time.Second, time.Minute,
}

// Histogram counts durations in fixed buckets. The zero Histogram is ready to use.
type Histogram struct {
	stripes [1 << stripeBits]struct {
		// The last bucket has no upper end.
		buckets [len(bounds) + 1]atomic.Uint64
		nanos   atomic.Uint64
		_       [cacheLine - (len(bounds)+2)*8%cacheLine]byte
	}
}

// Observe counts one duration.
func (h *Histogram) Observe(d time.Duration) {
	i := 0
	for i < len(bounds) && d > bounds[i] {
		i++
	}
	s := &h.stripes[stripe()]
	s.buckets[i].Add(1)
	s.nanos.Add(uint64(max(d, 0)))
}

// Durations is what a Histogram has counted.
type Durations struct {
	Count uint64
	// Seconds is their sum.
	Seconds float64
	// AtMost has, for each bucket's upper end in seconds, how many took no longer.
	AtMost map[float64]uint64
}

// Load returns the counts so far.
func (h *Histogram) Load() Durations {
	d := Durations{AtMost: make(map[float64]uint64, len(bounds))}
	for i := range len(bounds) + 1 {
		for s := range h.stripes {
			d.Count += h.stripes[s].buckets[i].Load()
		}
		if i < len(bounds) {
			d.AtMost[bounds[i].Seconds()] = d.Count
		}
	}
	for s := range h.stripes {
		d.Seconds += float64(h.stripes[s].nanos.Load()) / float64(time.Second)
	}
	return d
}
