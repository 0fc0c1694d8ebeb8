package view

import (
	"errors"
	"sync/atomic"
)

// ErrBudget is the error of a query that needs more memory than it may have.
var ErrBudget = errors.New("Query's mem consumption exceeded capacity")

// ErrTimedOut is the error of a query that ran past its time limit.
var ErrTimedOut = errors.New("Query timed out")

// Budget bounds the memory that a query holds on one process. Goroutines may share it.
type Budget struct {
	limit int64
	used  atomic.Int64
	// shared is the process's own budget, which all its queries draw on.
	shared *Budget
}

// Reset empties the budget and sets its limit. What it reserves is also reserved in shared, if that is not nil.
func (b *Budget) Reset(limit int64, shared *Budget) {
	b.Release(int(b.used.Load()))
	b.limit, b.shared = limit, shared
}

// Used returns the bytes that are reserved.
func (b *Budget) Used() int64 { return b.used.Load() }

// Cap lowers the limit, unless bytes is 0. The budget must not be in use yet.
func (b *Budget) Cap(bytes int64) {
	if bytes != 0 {
		b.limit = min(b.limit, bytes)
	}
}

// Reserve takes bytes from the budget, or fails with ErrBudget and takes none.
func (b *Budget) Reserve(bytes int) error {
	if bytes < 0 || int64(bytes) > b.limit {
		return ErrBudget
	}
	if b.used.Add(int64(bytes)) > b.limit || b.shared != nil && b.shared.Reserve(bytes) != nil {
		b.used.Add(-int64(bytes))
		return ErrBudget
	}
	return nil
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
