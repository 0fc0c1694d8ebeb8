package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/raftlog"
)

var (
	// ErrClosed says that a replica's data was replaced or removed under a reader. Another replica can take over.
	ErrClosed = errors.New("the replica is being replaced or removed")
	// ErrTooOld is the error of a reader whose version has been collected.
	ErrTooOld = errors.New("the version of the graph that this query reads has been collected: run the query again")
)

// Replica is this process's copy of a shard. It is the state machine of the shard's Raft group.
type Replica struct {
	shard  schema.ShardID
	db     *pebble.DB
	prefix []byte
	cache  *Cache

	// life is held for reading by whoever uses Pebble outside Apply, so that Unload can wait for them.
	life sync.RWMutex

	mu     sync.RWMutex
	loaded bool
	parts  map[schema.GraphID]*part
	// progress, if not nil, is closed when the next entry has been applied.
	progress chan struct{}

	// applying carries an entry from Apply to Applied.
	applying applying
}

// part is what one graph has on one replica.
type part struct {
	replica *Replica
	prefix  []byte
	home    schema.ShardID

	// committed is the version of the descriptor. It is 0 away from the home. Only Apply and Applied use it.
	committed schema.Version
	// applied is the last version whose pieces are all here, and floor the oldest that can be read.
	applied, floor atomic.Uint64
	closed         atomic.Bool
	// garbage is the last version that left garbage, and collected a version up to which none is left.
	// The floor cannot tell that, since it rises to a version when the first of that version's lists goes.
	garbage, collected atomic.Uint64
	// writes counts batches: it rises after each reaches Pebble and before it reaches the cache.
	writes atomic.Uint64
	tables [tableCount]pageTable
	ahead  [tableCount]readAhead

	leases leases

	// vectors is replaced, not changed. The cache's vectorRoom guards that, and refused: when an index last found no room.
	vectors atomic.Pointer[map[schema.IndexID]*vectorSet]
	refused map[schema.IndexID]int64
}

// NewReplica returns a replica that its Raft group has yet to Load.
func NewReplica(shard schema.ShardID, db *pebble.DB, cache *Cache) *Replica {
	return &Replica{shard: shard, db: db, prefix: raftlog.Prefix(raftlog.GroupID(shard)), cache: cache}
}

// Load finds the graphs that have data here.
func (r *Replica) Load() error {
	it, err := r.db.NewIter(&pebble.IterOptions{LowerBound: r.prefix, UpperBound: spanEnd(r.prefix)})
	if err != nil {
		return err
	}
	parts := map[schema.GraphID]*part{}
	for ok := it.First(); ok; {
		graph, _ := readNumber(it.Key()[len(r.prefix):])
		p := r.newPart(schema.GraphID(graph))
		p.load(it)
		parts[schema.GraphID(graph)] = p
		ok = it.SeekGE(spanEnd(p.prefix))
	}
	if err := it.Close(); err != nil {
		return fmt.Errorf("reading shard %d: %w", r.shard, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.parts, r.loaded = parts, true
	r.announce()
	return nil
}

func (p *part) load(it *pebble.Iterator) {
	number := func(kind byte) uint64 {
		key := p.key(kind)
		if !it.SeekGE(key) || !slices.Equal(it.Key(), key) {
			return 0
		}
		return wire.NewReader(it.Value()).Uint()
	}
	p.applied.Store(number(kindApplied))
	p.committed = schema.Version(number(kindDescriptor))
	p.floor.Store(number(kindFloor))
	p.home = schema.ShardID(number(kindHome))
	if lists := p.key(kindGarbage); it.SeekLT(spanEnd(lists)) && slices.Compare(it.Key(), lists) > 0 {
		version, _ := readNumber(it.Key()[len(lists):])
		p.garbage.Store(version)
	}
}

// Unload fails the replica's readers, and returns once none of them uses Pebble.
func (r *Replica) Unload() {
	r.mu.Lock()
	parts := r.parts
	r.parts, r.loaded = nil, false
	r.mu.Unlock()
	for _, p := range parts {
		p.close()
	}
	r.life.Lock()
	defer r.life.Unlock()
	for _, p := range parts {
		p.evictAll() // what the last readers added
	}
}

func (r *Replica) newPart(graph schema.GraphID) *part {
	return &part{replica: r, prefix: slices.Clip(appendNumber(slices.Clone(r.prefix), graph))}
}

// part returns nil for a graph that has nothing here.
func (r *Replica) part(graph schema.GraphID) *part {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.parts[graph]
}

// Graphs returns the graphs that have something here.
func (r *Replica) Graphs() []schema.GraphID {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Keys(r.parts))
}

// HomeOf returns the home of a graph, or 0 if it has nothing here.
func (r *Replica) HomeOf(graph schema.GraphID) schema.ShardID {
	if p := r.part(graph); p != nil {
		return p.home
	}
	return 0
}

// Snapshot returns the graph's data at a version, if the replica has applied it.
func (r *Replica) Snapshot(graph schema.GraphID, version schema.Version) (Snapshot, bool) {
	p := r.part(graph)
	if p == nil || schema.Version(p.applied.Load()) < version {
		return Snapshot{}, false
	}
	return Snapshot{p, version}, true
}

// Await is Snapshot, waiting for the version until ctx ends.
func (r *Replica) Await(ctx context.Context, graph schema.GraphID, version schema.Version) (Snapshot, bool) {
	for {
		r.mu.Lock()
		if r.progress == nil {
			r.progress = make(chan struct{})
		}
		progress := r.progress
		r.mu.Unlock()
		if s, ok := r.Snapshot(graph, version); ok {
			return s, true
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return Snapshot{}, false
		}
	}
}

// announce wakes those in Await. The caller holds mu.
func (r *Replica) announce() {
	if r.progress != nil {
		close(r.progress)
		r.progress = nil
	}
}

// key returns a new slice that holds the start of the graph's keys of one kind.
func (p *part) key(kind byte) []byte {
	return append(append(make([]byte, 0, len(p.prefix)+24), p.prefix...), kind)
}

// enter lets the caller use Pebble until it calls leave.
func (p *part) enter() error {
	p.replica.life.RLock()
	if p.closed.Load() {
		p.leave()
		return ErrClosed
	}
	return nil
}

func (p *part) leave() { p.replica.life.RUnlock() }

func (p *part) close() {
	p.closed.Store(true)
	p.evictAll()
}

func (p *part) evictAll() {
	p.dropVectors()
	cache := p.replica.cache
	for i := range p.tables {
		p.tables[i].each(func(cached *page) {
			cache.mu.Lock()
			defer cache.mu.Unlock()
			cache.evict(cached)
		})
	}
}
