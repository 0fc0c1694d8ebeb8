package shard

import (
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/writer"
)

// Decoded returns the use of the decoded cache.
func (h *Host) Decoded() tally.CacheUse { return h.cache.Use() }

// CachedBytes returns the size of the decoded cache.
func (h *Host) CachedBytes() int64 { return h.cache.Used() }

// Vectors returns what the cache holds of vector indexes.
func (h *Host) Vectors() store.VectorUse { return h.cache.Vectors() }

// QueryMemory returns the bytes that running queries hold, and the most that they may.
func (h *Host) QueryMemory() (used, limit int64) { return h.queries.Used(), h.queryMemory }

// Deliveries returns how long versions took from their commit until every shard had them.
func (h *Host) Deliveries() tally.Durations { return h.deliveries.Load() }

// Backlog sums that of the writers in office.
func (h *Host) Backlog() (b writer.Backlog) {
	for _, r := range *h.replicas.Load() {
		term, leads := r.group.Lead()
		r.mu.RLock()
		writers := slices.Collect(maps.Values(r.writers))
		r.mu.RUnlock()
		for _, w := range writers {
			if leads && w.Serves(term) {
				b.Add(w)
			}
		}
	}
	return b
}
