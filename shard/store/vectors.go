package store

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/hnsw"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// minBreadth is the fewest candidates that a search of the graph keeps, whatever efRuntime says.
	minBreadth = 64
	// markBatch is how many marks are settled with one read.
	markBatch = 256
	// liveOverhead is what an item costs in the map of live ones, in bytes.
	liveOverhead = 64
)

var errNoRoom = errors.New("the vectors do not fit in memory")

// vectorSet is what one replica holds of one vector index, in memory. It is a cache: the first search
// asks for it, and any search that it cannot serve reads the records instead.
//
// It is right at every version from base on, because:
//
//  1. Every change to an entry of the index leaves a mark, before readers can have its version.
//     The set takes marks from before it is loaded, and loading makes a mark of each entry in Pebble.
//  2. A mark is settled by reading the entity's record at the mark's version. An item knows the
//     versions for which it holds, and a changed vector is a new item.
//  3. A search first settles the marks up to its version.
type vectorSet struct {
	part  *part
	index schema.Index
	graph *hnsw.Index[holding]

	// base is 0 until the set is loaded. through is the version up to which all marks are settled.
	base, through atomic.Uint64
	// searched is when the set last was, or else when it was refused room, in Unix seconds.
	searched atomic.Int64

	// settling is held while a batch of marks is settled, and guards live.
	settling sync.Mutex
	live     map[view.Hit]*hnsw.Item[holding]

	mu sync.Mutex
	// marks ascend by version.
	marks []mark

	// The vectorRoom guards these. bytes is negative once the set has been given up.
	bytes  int64
	queued bool
}

type mark struct {
	version schema.Version
	hit     view.Hit
}

// holding says whose vector an item is, in the versions [from, until).
type holding struct {
	hit   view.Hit
	from  schema.Version
	until atomic.Uint64
}

// Nearest implements view.View.
func (v *View) Nearest(ctx context.Context, index *schema.Index, vector []float32, k int) ([]view.Near, error) {
	top := view.Top{K: k}
	var unserved *View
	for shard, s := range v.shards {
		if s.part == nil {
			continue
		}
		if index.Ready {
			served, err := s.searchSet(ctx, index, vector, &top)
			if err != nil {
				return nil, err
			}
			if served {
				continue
			}
		}
		if unserved == nil {
			unserved = new(View)
			unserved.Reset(v.Descriptor)
		}
		unserved.Add(schema.ShardID(shard), s)
	}
	if unserved != nil {
		if err := view.ScanNearest(ctx, unserved, index, vector, &top); err != nil {
			return nil, err
		}
	}
	return top.Nearest(), nil
}

// searchSet offers top the nearest items of the replica's set, and reports whether there is one that can serve.
func (s Snapshot) searchSet(ctx context.Context, index *schema.Index, vector []float32, top *view.Top) (bool, error) {
	room := &s.part.replica.cache.vectors
	set := room.setOf(s.part, index)
	if set == nil {
		return false, nil
	}
	if base := set.base.Load(); base == 0 || uint64(s.version) < base {
		return false, nil
	}
	if set.through.Load() < uint64(s.version) {
		if err := set.settle(ctx, s.version); errors.Is(err, errNoRoom) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		room.wake(set)
	}
	switch {
	case s.part.closed.Load():
		return false, ErrClosed
	case s.version < s.floor():
		return false, ErrTooOld
	case set.through.Load() < uint64(s.version):
		return false, nil
	}
	set.graph.Search(vector, max(minBreadth, index.Vector.EfRuntime, top.K+top.K/2),
		func(h *holding) bool { return h.from <= s.version && uint64(s.version) < h.until.Load() },
		func(h *holding, distance float32) { top.Offer(view.Near{Hit: h.hit, Distance: distance}) })
	return true, nil
}

// markVectors tells the sets of a change to an index. The key starts after its kind.
func (p *part) markVectors(kind byte, key []byte, version schema.Version) {
	sets := p.vectors.Load()
	if sets == nil {
		return
	}
	index, _ := readNumber(key)
	set, room := (*sets)[schema.IndexID(index)], &p.replica.cache.vectors
	switch {
	case set == nil:
	case kind == kindDropIndex:
		room.giveUp(set)
	default:
		_, hit := splitIndexKey(key)
		set.mu.Lock()
		set.marks = append(set.marks, mark{version, readHit(hit)})
		set.mu.Unlock()
		room.wake(set)
	}
}

func (p *part) dropVectors() {
	if sets := p.vectors.Load(); sets != nil {
		for _, set := range *sets {
			p.replica.cache.vectors.giveUp(set)
		}
	}
}

// setVectors replaces the set of an index, or with nil removes it. The caller holds the room's lock.
func (p *part) setVectors(index schema.IndexID, set *vectorSet) {
	sets := map[schema.IndexID]*vectorSet{}
	if old := p.vectors.Load(); old != nil {
		maps.Copy(sets, *old)
	}
	if sets[index] = set; set == nil {
		delete(sets, index)
	}
	p.vectors.Store(&sets)
}

func (s *vectorSet) itemBytes() int64 {
	return s.graph.ItemBytes(s.index.Vector.Dimension) + liveOverhead
}

// load marks every entry that Pebble has of the index, and settles the marks.
func (s *vectorSet) load(ctx context.Context) error {
	base := schema.Version(s.part.applied.Load())
	stored, err := s.storedMarks()
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.marks = append(stored, s.marks...)
	for i := range s.marks {
		s.marks[i].version = max(s.marks[i].version, base)
	}
	slices.SortFunc(s.marks, func(a, b mark) int { return cmp.Or(cmp.Compare(a.version, b.version), a.hit.Compare(b.hit)) })
	s.marks = slices.Compact(s.marks)
	s.mu.Unlock()
	if err := s.settle(ctx, base); err != nil {
		return err
	}
	s.base.Store(uint64(base))
	return nil
}

// storedMarks takes in versions that are not whole here yet, whose first pieces may have come before the set did.
func (s *vectorSet) storedMarks() (marks []mark, err error) {
	p := s.part
	if err := p.enter(); err != nil {
		return nil, err
	}
	defer p.leave()
	prefix := appendNumber(p.key(kindIndex), s.index.ID)
	it, err := p.replica.db.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: spanEnd(prefix)})
	if err != nil {
		return nil, err
	}
	// An entry that was added counts one, and one that was removed takes that back.
	room, entries := p.replica.cache.vectorLimit()/s.itemBytes(), int64(0)
	for ok := it.First(); ok; ok = it.Next() {
		key, version := splitVersion(it.Key()[len(p.prefix)+1:])
		_, hit := splitIndexKey(key)
		marks = append(marks, mark{version, readHit(hit)})
		if entries++; len(it.Value()) == 0 {
			entries -= 2
		}
		if entries > room {
			return nil, errors.Join(errNoRoom, it.Close())
		}
	}
	return marks, it.Close()
}

// settle brings the set up to a version that the replica has applied.
func (s *vectorSet) settle(ctx context.Context, version schema.Version) error {
	for {
		more, err := s.settleSome(version)
		// The floor may rise between choosing a version and reading it.
		if err = cmp.Or(ctx.Err(), err); !errors.Is(err, ErrTooOld) && (err != nil || !more) {
			return err
		}
	}
}

func (s *vectorSet) settleSome(upTo schema.Version) (more bool, err error) {
	s.settling.Lock()
	defer s.settling.Unlock()
	version, hits := s.nextMarks(upTo)
	room := &s.part.replica.cache.vectors
	if len(hits) == 0 {
		// A set that has been given up gets no more marks.
		if !room.holds(s) {
			return false, errNoRoom
		}
		s.through.Store(max(s.through.Load(), uint64(upTo)))
		return false, nil
	}
	// No reader is older than the floor, so a mark from before it may stand for what was there at the floor.
	at := Snapshot{s.part, max(version, schema.Version(s.part.floor.Load()))}
	whole := View{Ticket: view.Ticket{Descriptor: &schema.Descriptor{NextNode: value.IDLimit}}, only: &at}
	records, err := view.Records(&whole, s.index.Entity, hits)
	for i := 0; i < len(hits) && err == nil; i++ {
		err = s.hold(hits[i], view.IndexedVector(&s.index, hits[i], records[i]), version)
	}
	if err != nil {
		return false, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.marks = s.marks[len(hits):]; len(s.marks) == 0 {
		s.marks = nil
	}
	return true, nil
}

// nextMarks returns a batch of the oldest marks, all of one version.
func (s *vectorSet) nextMarks(upTo schema.Version) (version schema.Version, hits []view.Hit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.marks[:min(len(s.marks), markBatch)] {
		if m.version > upTo || m.version != s.marks[0].version {
			break
		}
		version, hits = m.version, append(hits, m.hit)
	}
	return version, hits
}

// hold makes vector, which may be nil, that of an entity from a version on.
func (s *vectorSet) hold(hit view.Hit, vector []float32, version schema.Version) error {
	if old := s.live[hit]; old != nil {
		if value.Identical(value.Vector(old.Vector()), value.Vector(vector)) {
			return nil
		}
		old.Value.until.Store(uint64(version))
		delete(s.live, hit)
	}
	if vector == nil {
		return nil
	}
	if !s.part.replica.cache.reserveVectors(s, s.itemBytes(), time.Now()) {
		return errNoRoom
	}
	s.live[hit] = s.graph.Add(vector, func(h *holding) {
		h.hit, h.from = hit, version
		h.until.Store(math.MaxUint64)
	})
	return nil
}
