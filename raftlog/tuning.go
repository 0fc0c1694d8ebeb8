package raftlog

import (
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// entryCacheBytes is the part of CacheBytes that holds the groups' newest
// entries. The rest is Pebble's cache, to which it charges the memtables.
func entryCacheBytes(c Config) int64 { return min(c.CacheBytes/16, 64<<20) }

func baseOptions(c Config, cache *pebble.Cache, memtable int64, stalls *atomic.Int64) *pebble.Options {
	events := &pebbleEvents{config: c, stalls: stalls}
	return &pebble.Options{
		FS:     manifestFS{c.FS},
		Cache:  cache,
		Logger: events,
		EventListener: &pebble.EventListener{
			BackgroundError: events.backgroundError,
			DataCorruption:  events.corruption,
			WriteStallBegin: events.writeStall,
		},
		// Named, because an upgrade cannot be undone. Excise needs a recent one.
		FormatMajorVersion:          pebble.FormatValueSeparation,
		MemTableSize:                uint64(max(memtable, 64<<10)),
		MemTableStopWritesThreshold: 4,
		L0CompactionThreshold:       4,
		// A write stall reaches every group, so it is the last resort.
		L0StopWritesThreshold: 200,
		LBaseMaxBytes:         256 << 20,
		// Every read pays for the range deletions in the memtable.
		FlushDelayDeleteRange: 10 * time.Second,
	}
}

// logOptions suit entries that are written once, seldom read and soon cut.
func logOptions(c Config, cache *pebble.Cache, m *meters) *pebble.Options {
	o := baseOptions(c, cache, min(c.CacheBytes/32, 8<<20), &m.logStalls)
	o.FS = timedFS{zeroFillFS{o.FS, int64(o.MemTableSize)}, &m.syncs}
	// Only a compaction frees cut entries, and one group's tables never overlap
	// enough to call for one, so their number must.
	o.L0CompactionFileThreshold = 8
	// With large entries in files of their own, those compactions move only keys.
	o.Experimental.ValueSeparationPolicy = func() pebble.ValueSeparationPolicy {
		return pebble.ValueSeparationPolicy{
			Enabled: true, MinimumSize: 1 << 10, MaxBlobReferenceDepth: 1000,
			RewriteMinimumAge: 15 * time.Second, TargetGarbageRatio: 0.5,
		}
	}
	o.TargetFileSizes[0] = 8 << 20
	o.Levels[0].BlockSize = 32 << 10
	o.Experimental.ReadSamplingMultiplier = -1
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	o.EnsureDefaults()
	return o
}

// stateOptions have no Bloom filters, which do not serve the seeks that find a key's newest version.
func stateOptions(c Config, cache *pebble.Cache, m *meters) *pebble.Options {
	o := baseOptions(c, cache, min(c.CacheBytes/8, 64<<20), &m.stateStalls)
	o.DisableWAL = true
	o.TargetFileSizes[0] = 4 << 20
	o.CompactionConcurrencyRange = func() (lower, upper int) { return 1, 2 }
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	o.EnsureDefaults()
	return o
}
