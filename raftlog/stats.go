package raftlog

import (
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/tally"
)

// meters are what a host counts for those who watch it.
type meters struct {
	// syncs are those of the log, and probes those of the high mark.
	syncs, probes                     syncMeter
	quickProbes                       atomic.Int64
	logStalls, stateStalls            atomic.Int64
	snapshotsSent, snapshotsInstalled atomic.Int64
	disk                              atomic.Pointer[Disk]
}

// syncMeter times syncs that are made one at a time.
type syncMeter struct {
	durations tally.Histogram
	// began is nil between syncs.
	began atomic.Pointer[time.Time]
}

func (m *syncMeter) time(sync func() error) error {
	began := time.Now()
	m.began.Store(&began)
	err := sync()
	m.began.CompareAndSwap(&began, nil)
	m.durations.Observe(time.Since(began))
	return err
}

// Disk is the file system of the data folder, in bytes. Below Floor, Space fails.
type Disk struct{ Free, Total, Floor uint64 }

// Stats is what a host has done since it was opened.
type Stats struct {
	// Disk is nil if the file system does not tell.
	Disk *Disk
	// Syncs are those of the log. Syncing is how long the present one has taken, if there is one.
	Syncs                             tally.Durations
	Syncing                           time.Duration
	SnapshotsSent, SnapshotsInstalled int64
}

// Stats takes no lock, so it answers when the disk does not.
func (h *Host) Stats() Stats {
	m := &h.meters
	s := Stats{Disk: m.disk.Load(), Syncs: m.syncs.durations.Load(), SnapshotsSent: m.snapshotsSent.Load(), SnapshotsInstalled: m.snapshotsInstalled.Load()}
	if began := m.syncs.began.Load(); began != nil {
		s.Syncing = time.Since(*began)
	}
	return s
}

// Statuses returns the status of each running group.
func (h *Host) Statuses() map[GroupID]Status {
	statuses := map[GroupID]Status{}
	for id, g := range h.running() {
		statuses[id] = g.Status()
	}
	return statuses
}

// StoreStats is the condition of one Pebble.
type StoreStats struct {
	Bytes, CompactionDebt        uint64
	Sublevels, ReadAmplification int
	Stalls                       int64
}

// PebbleStats is the condition of both Pebbles, and of the block cache that they share.
type PebbleStats struct {
	Log, State StoreStats
	Cache      tally.CacheUse
}

// Pebbles may wait for the disk. It reports false once the host is closed.
func (h *Host) Pebbles() (PebbleStats, bool) {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return PebbleStats{}, false
	}
	of := func(m *pebble.Metrics, stalls *atomic.Int64) StoreStats {
		return StoreStats{
			Bytes: m.DiskSpaceUsage(), CompactionDebt: m.Compact.EstimatedDebt,
			Sublevels: int(m.Levels[0].Sublevels), ReadAmplification: m.ReadAmp(), Stalls: stalls.Load(),
		}
	}
	state := h.state.Metrics()
	cache := state.BlockCache
	return PebbleStats{
		Log: of(h.log.Metrics(), &h.meters.logStalls), State: of(state, &h.meters.stateStalls),
		Cache: tally.CacheUse{Hits: cache.Hits, Misses: cache.Misses, Bytes: cache.Size, Limit: h.stateOptions.Cache.MaxSize()},
	}, true
}
