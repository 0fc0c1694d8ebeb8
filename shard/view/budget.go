package view

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// ErrBudget is the error of a query that needs more memory than it may have.
// Clients match on its words, which are FalkorDB's, so an error that says more must begin with them.
var ErrBudget = errors.New("Query's mem consumption exceeded capacity")

// ErrTimedOut is the error of a query that ran past its time limit.
var ErrTimedOut = errors.New("Query timed out")

const (
	// When a shared budget is used up, a query that holds at most one part in smallShare of it is small.
	// Small queries together may overdraw it by one part in overdraftShare, and are never evicted.
	smallShare     = 32
	overdraftShare = 8
	// A query that is not small waits up to evictionPatience for a larger one to give its memory back.
	evictionPatience = 2 * time.Second
	evictionPoll     = time.Millisecond
)

// Budget bounds the memory that a query holds on one process. Goroutines may share it.
type Budget struct {
	limit int64
	used  atomic.Int64
	// isCapped is true if the limit is that of QUERY_MEM_CAPACITY.
	isCapped bool
	// shared is the process's own budget, which all its queries draw on.
	shared *Budget
	// evictedAt is what the budget held when it was evicted, or 0.
	evictedAt atomic.Int64
	// evictLargest is nil unless this is a shared budget that was given to Arbitrate.
	evictLargest func(above int64) bool
}

// Arbitrate makes the largest user of a shared budget fail when it is used up, in place of whoever asks next. evictLargest must
// call Evict on the budget that has drawn most, if that is above so many bytes, and report whether it did. The budget must not be in use yet.
func (b *Budget) Arbitrate(evictLargest func(above int64) bool) { b.evictLargest = evictLargest }

// Evict tells the budget's query to give its memory back.
func (b *Budget) Evict() { b.evictedAt.CompareAndSwap(0, b.used.Load()) }

// Evicted reports whether the query must fail with ErrBudget. An eviction is over once half
// of the memory is back, so that a later step of the same transaction starts afresh.
func (b *Budget) Evicted() bool {
	at := b.evictedAt.Load()
	if at == 0 {
		return false
	}
	if b.used.Load() > at/2 {
		return true
	}
	b.evictedAt.CompareAndSwap(at, 0)
	return false
}

// Reset empties the budget and sets its limit. What it reserves is also reserved in shared, if that is not nil.
func (b *Budget) Reset(limit int64, shared *Budget) {
	b.Release(int(b.used.Load()))
	b.limit, b.shared = limit, shared
	b.isCapped = false
	if b.evictedAt.Load() != 0 {
		b.evictedAt.Store(0)
	}
}

// Used returns the bytes that are reserved.
func (b *Budget) Used() int64 { return b.used.Load() }

// Limit returns the most bytes that may be reserved.
func (b *Budget) Limit() int64 { return b.limit }

// Cap lowers the limit to the value of QUERY_MEM_CAPACITY, unless that is 0. The budget must not be in use yet.
func (b *Budget) Cap(bytes int64) {
	if bytes != 0 && bytes < b.limit {
		b.limit = bytes
		b.isCapped = true
	}
}

// Reserve takes bytes from the budget, or fails with ErrBudget and takes none.
func (b *Budget) Reserve(bytes int) error {
	n := int64(bytes)
	if b.Evicted() {
		return b.Crowded()
	}
	if n < 0 || n > b.limit {
		return b.Exceeded()
	}
	if !b.take(n, b.limit) && !b.contend(n, n) {
		return b.Exceeded()
	}
	if shared := b.shared; shared != nil && !shared.take(n, shared.limit) && !shared.contend(n, b.used.Load()) {
		b.used.Add(-n)
		return b.Crowded()
	}
	return nil
}

// ReserveSpare is Reserve for a cache. It takes bytes only if half of the budget, and of the shared one, stays free. It never waits or evicts.
func (b *Budget) ReserveSpare(bytes int) bool {
	n := int64(bytes)
	if !b.take(n, b.limit/2) {
		return false
	}
	if b.shared != nil && !b.shared.take(n, b.shared.limit/2) {
		b.used.Add(-n)
		return false
	}
	return true
}

// Exceeded returns the ErrBudget of a query that needs more than the budget's own limit.
func (b *Budget) Exceeded() error {
	if b.isCapped {
		return fmt.Errorf("%w: QUERY_MEM_CAPACITY allows a query %d bytes; raise it with GRAPH.CONFIG SET, or %s", ErrBudget, b.limit, holdLess)
	}
	return b.Crowded()
}

// Crowded returns the ErrBudget of a query for which the budget of its process has no room.
func (b *Budget) Crowded() error {
	process := b
	if b.shared != nil {
		process = b.shared
	}
	if process.evictLargest == nil {
		return ErrBudget // This budget is not that of a process's queries, so its owner must explain it.
	}
	return fmt.Errorf("%w: the queries on a node share %d MiB of its --memory; raise --memory, or %s", ErrBudget, process.limit>>20, holdLess)
}

const holdLess = "make the query hold less, with smaller batches or a LIMIT"

func (b *Budget) take(bytes, limit int64) bool {
	if b.used.Add(bytes) > limit {
		b.used.Add(-bytes)
		return false
	}
	return true
}

// contend takes bytes from a budget that has no room for them, for a query that would then hold total.
// It fails if no query is larger. Only a smaller query waits for a larger one, so no two wait for each other.
func (b *Budget) contend(bytes, total int64) bool {
	if b.evictLargest == nil {
		return false
	}
	small := b.limit / smallShare
	for began := time.Now(); ; time.Sleep(evictionPoll) {
		if b.take(bytes, b.limit) {
			return true
		}
		evicting := b.evictLargest(max(total, small))
		limit := b.limit
		if total <= small {
			limit += b.limit / overdraftShare
		}
		if b.take(bytes, limit) {
			return true
		}
		if !evicting || time.Since(began) > evictionPatience {
			return false
		}
	}
}

// Release gives back bytes that were reserved. Whatever is left is given back when the query ends.
func (b *Budget) Release(bytes int) {
	if bytes == 0 {
		return
	}
	b.used.Add(-int64(bytes))
	if b.shared != nil {
		b.shared.Release(bytes)
	}
}
