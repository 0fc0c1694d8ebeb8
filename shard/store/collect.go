package store

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// collectRound is about how many garbage keys go into one batch.
const collectRound = 20_000

// leases keep old versions of a part readable for a time.
type leases struct {
	mu    sync.Mutex
	until map[schema.Version]time.Time
}

func (l *leases) grant(version schema.Version, until time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.until == nil {
		l.until = map[schema.Version]time.Time{}
	}
	if until.After(l.until[version]) {
		l.until[version] = until
	}
}

// oldest returns the oldest version that is still leased.
func (l *leases) oldest(now time.Time) (schema.Version, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.until, func(_ schema.Version, until time.Time) bool { return !until.After(now) })
	if len(l.until) == 0 {
		return 0, false
	}
	return slices.Min(slices.Collect(maps.Keys(l.until))), true
}

// Lease keeps a version of a graph, and all later ones, readable until a time.
func (r *Replica) Lease(graph schema.GraphID, version schema.Version, until time.Time) {
	if p := r.part(graph); p != nil {
		p.leases.grant(version, until)
	}
}

// HasGarbage reports whether a graph has old versions here.
func (r *Replica) HasGarbage(graph schema.GraphID) bool {
	p := r.part(graph)
	return p != nil && p.garbage.Load() > p.collected.Load()
}

// Collect removes what no version from horizon on can see, as far as the leases allow.
// No ticket for an older version may be given out any more.
func (r *Replica) Collect(ctx context.Context, graph schema.GraphID, horizon schema.Version, now time.Time) error {
	p := r.part(graph)
	if p == nil {
		return nil
	}
	horizon = min(horizon, schema.Version(p.applied.Load()))
	if leased, ok := p.leases.oldest(now); ok {
		horizon = min(horizon, leased)
	}
	if horizon < schema.Version(p.floor.Load()) {
		return nil
	}
	for more := true; more; {
		var err error
		if more, err = p.collectSome(horizon); err != nil || ctx.Err() != nil {
			return err
		}
	}
	p.collected.Store(uint64(horizon))
	return nil
}

func (p *part) collectSome(horizon schema.Version) (more bool, err error) {
	if err := p.enter(); err != nil {
		return false, err
	}
	defer p.leave()
	floor := schema.Version(p.floor.Load())
	lists := p.key(kindGarbage)
	it, err := p.replica.db.NewIter(&pebble.IterOptions{
		LowerBound: appendNumber(p.key(kindGarbage), floor),
		UpperBound: appendNumber(p.key(kindGarbage), horizon+1),
	})
	if err != nil {
		return false, err
	}
	b := p.replica.db.NewBatch()
	keys := map[string]struct{}{}
	for more = it.First(); more && len(keys) < collectRound && b.Count() < collectRound; more = it.Next() {
		version, _ := readNumber(it.Key()[len(lists):])
		floor = schema.Version(version)
		for r := wire.NewReader(it.Value()); r.More(); {
			keys[string(r.Bytes())] = struct{}{}
		}
		remove(b, it.Key())
	}
	err = it.Error()
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		err = errors.Join(err, p.removeOld(b, it, key, floor))
	}
	if err = errors.Join(err, it.Close()); err != nil || b.Empty() {
		return false, errors.Join(err, b.Close())
	}
	set(b, p.key(kindFloor), wire.AppendUint(nil, floor))
	p.floor.Store(uint64(floor))
	return more, commitLocal(b)
}

// removeOld removes the versions of a key that are hidden at floor, and the deletion that hides them.
func (p *part) removeOld(b *pebble.Batch, it *pebble.Iterator, key string, floor schema.Version) error {
	if key[0] == kindDropIndex {
		index := append(p.key(kindIndex), key[1:]...)
		return b.DeleteRange(index, spanEnd(index), nil)
	}
	full := append(bytes.Clone(p.prefix), key...)
	it.SetBounds(appendVersion(slices.Clip(full), floor), appendPastVersions(slices.Clip(full)))
	ok := it.First()
	if ok && len(it.Value()) != 0 {
		ok = it.Next()
	}
	for ; ok; ok = it.Next() {
		remove(b, it.Key())
	}
	return it.Error()
}

// Drop removes all of a graph that the catalog no longer has, unless a reader still has a lease on it.
func (r *Replica) Drop(graph schema.GraphID, now time.Time) error {
	p := r.part(graph)
	if p == nil {
		return nil
	}
	if _, leased := p.leases.oldest(now); leased {
		return nil
	}
	if err := p.enter(); err != nil {
		return err
	}
	defer p.leave()
	p.close()
	r.mu.Lock()
	delete(r.parts, graph)
	r.mu.Unlock()
	return r.db.DeleteRange(p.prefix, spanEnd(p.prefix), pebble.NoSync)
}

// worthReclaiming is the size from which a dropped graph gets a compaction of its own.
const worthReclaiming = 1 << 20

// Reclaim gives the disk space of a dropped graph back. By itself Pebble would wait for more writes, which may never come.
func (r *Replica) Reclaim(ctx context.Context, graph schema.GraphID) error {
	if r.part(graph) != nil {
		return nil
	}
	start := r.newPart(graph).prefix
	size, err := r.db.EstimateDiskUsage(start, spanEnd(start))
	if err != nil || size < worthReclaiming {
		return err
	}
	return r.db.Compact(ctx, start, spanEnd(start), false)
}
