package remote

import (
	"sync"

	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// A memo starts afresh when it would hold over memoLimit bytes, or over one part in memoShare of its query's budget.
	memoLimit = 8 << 20
	memoShare = 16
	// A memo of up to freeMemo bytes is not counted, so that a small query keeps its answers on a crowded node too.
	freeMemo = 256 << 10
)

// memo remembers the answers of other processes to one kind of read.
type memo[K comparable, V any] struct {
	mu    sync.Mutex
	items map[K]V
	// bytes is about what items holds, and reserved the part of that which the budget knows of.
	bytes, reserved int
}

// add remembers some answers. If there is no room it forgets the earlier ones, and then these too. The budget may be nil.
func (m *memo[K, V]) add(budget *view.Budget, keys []K, items []V, frameBytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Decoded items are up to three times their size on the wire.
	size := 3*frameBytes + 64*len(keys)
	limit := memoLimit
	if budget != nil {
		limit = max(int(min(memoLimit, budget.Limit()/memoShare)), freeMemo)
	}
	if m.bytes+size > limit || !m.grow(budget, size) {
		m.forget(budget)
		if !m.grow(budget, size) {
			return
		}
	}
	if m.items == nil {
		m.items = make(map[K]V, len(keys))
	}
	for i, key := range keys {
		m.items[key] = items[i]
	}
}

// grow counts more bytes, and reports whether the budget could spare them.
func (m *memo[K, V]) grow(budget *view.Budget, bytes int) bool {
	more := m.bytes + bytes - freeMemo - m.reserved
	if budget != nil && more > 0 {
		if !budget.ReserveSpare(more) {
			return false
		}
		m.reserved += more
	}
	m.bytes += bytes
	return true
}

func (m *memo[K, V]) forget(budget *view.Budget) {
	if m.reserved > 0 {
		budget.Release(m.reserved)
	}
	m.items = nil
	m.bytes = 0
	m.reserved = 0
}
