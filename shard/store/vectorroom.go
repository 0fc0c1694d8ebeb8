package store

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/index/hnsw"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// exactVectors is the most items of a set that are left unlinked, and so searched exactly.
	exactVectors = 2048
	// vectorPatience is how long a set is safe from eviction after a search, and how long one that did not fit is not tried again.
	vectorPatience = time.Minute
	// linkSlice is how long one set is linked before the next has its turn.
	linkSlice = 20 * time.Millisecond
	// setOverhead is what an empty set is charged, in bytes.
	setOverhead = 1024
)

// vectorRoom is the part of the Cache that holds the vector sets of all replicas, and the queue of those that need work.
type vectorRoom struct {
	mu    sync.Mutex
	sets  map[*vectorSet]struct{}
	bytes int64
	queue []*vectorSet
	// woken is nil unless TendVectors runs. Without it no set is made.
	woken chan struct{}
	cache *Cache
}

// vectorLimit leaves a quarter of the cache to pages.
func (c *Cache) vectorLimit() int64 { return c.limit / 4 * 3 }

// setOf returns the set of an index, which it makes and queues if need be, or nil if there is no room for one.
func (r *vectorRoom) setOf(p *part, index *schema.Index) *vectorSet {
	now := time.Now().Unix()
	if sets := p.vectors.Load(); sets != nil && (*sets)[index.ID] != nil {
		set := (*sets)[index.ID]
		if set.searched.Load() != now {
			set.searched.Store(now)
		}
		return set
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if sets := p.vectors.Load(); sets != nil && (*sets)[index.ID] != nil {
		return (*sets)[index.ID]
	}
	if r.woken == nil || now-p.refused[index.ID] < int64(vectorPatience.Seconds()) {
		return nil
	}
	set := &vectorSet{part: p, index: *index, graph: hnsw.New[holding](index.Vector), live: map[view.Hit]*hnsw.Item[holding]{}}
	set.searched.Store(now)
	r.sets[set] = struct{}{}
	p.setVectors(index.ID, set)
	r.enqueue(set)
	return set
}

func (r *vectorRoom) holds(set *vectorSet) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return set.bytes >= 0
}

func (r *vectorRoom) wake(set *vectorSet) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.enqueue(set)
}

func (r *vectorRoom) enqueue(set *vectorSet) {
	if set.queued || set.bytes < 0 {
		return
	}
	set.queued, r.queue = true, append(r.queue, set)
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

func (r *vectorRoom) dequeue() *vectorSet {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		return nil
	}
	set := r.queue[0]
	r.queue[0], r.queue, set.queued = nil, r.queue[1:], false
	return set
}

// giveUp takes a set from its part. Searches that hold it may go on, up to the version that it has settled.
func (r *vectorRoom) giveUp(set *vectorSet) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(set)
}

func (r *vectorRoom) remove(set *vectorSet) {
	if set.bytes < 0 {
		return
	}
	r.bytes -= set.bytes
	r.cache.used.Add(-set.bytes)
	set.bytes = -1
	delete(r.sets, set)
	set.part.setVectors(set.index.ID, nil)
}

// refuse gives up a set that does not fit.
func (r *vectorRoom) refuse(set *vectorSet, now time.Time) {
	if set.bytes < 0 {
		return
	}
	r.remove(set)
	if set.part.refused == nil {
		set.part.refused = map[schema.IndexID]int64{}
	}
	set.part.refused[set.index.ID] = now.Unix()
}

// reserveVectors charges a set for more memory, evicting idle sets and then pages. If there is no room it gives the set up.
func (c *Cache) reserveVectors(set *vectorSet, bytes int64, now time.Time) bool {
	defer c.trim()
	r := &c.vectors
	r.mu.Lock()
	defer r.mu.Unlock()
	for set.bytes >= 0 && r.bytes+bytes > c.vectorLimit() {
		var idlest *vectorSet
		for other := range r.sets {
			if other != set && (idlest == nil || other.searched.Load() < idlest.searched.Load()) {
				idlest = other
			}
		}
		if idlest == nil || now.Sub(time.Unix(idlest.searched.Load(), 0)) < vectorPatience {
			r.refuse(set, now)
		} else {
			r.remove(idlest)
		}
	}
	if set.bytes < 0 {
		return false
	}
	set.bytes, r.bytes = set.bytes+bytes, r.bytes+bytes
	c.used.Add(bytes)
	return true
}

// TendVectors loads vector sets, keeps them current and links their graphs, on one core, until ctx ends.
func (c *Cache) TendVectors(ctx context.Context) {
	r := &c.vectors
	r.mu.Lock()
	r.cache, r.sets, r.woken = c, map[*vectorSet]struct{}{}, make(chan struct{}, 1)
	r.mu.Unlock()
	for ctx.Err() == nil {
		set := r.dequeue()
		if set == nil {
			select {
			case <-r.woken:
			case <-ctx.Done():
			}
			continue
		}
		switch more, err := set.tend(ctx); {
		case errors.Is(err, errStale):
			r.giveUp(set)
		case err != nil:
			// Searches go on from the records, and report what is wrong with those.
			r.mu.Lock()
			r.refuse(set, time.Now())
			r.mu.Unlock()
		case more:
			r.wake(set)
		}
	}
}

var errStale = errors.New("most of the set's items are of old versions")

// tend does a slice of a set's work, and reports whether there is more.
func (s *vectorSet) tend(ctx context.Context) (more bool, err error) {
	if s.base.Load() == 0 {
		if !s.part.replica.cache.reserveVectors(s, setOverhead, time.Now()) {
			return false, errNoRoom
		}
		if err := s.load(ctx); err != nil {
			return false, err
		}
	}
	if err := s.settle(ctx, schema.Version(s.part.applied.Load())); err != nil {
		return false, err
	}
	s.settling.Lock()
	items, _ := s.graph.Len()
	live := len(s.live)
	s.settling.Unlock()
	if items-live > max(live, markBatch) {
		return false, errStale
	}
	if live <= exactVectors {
		return false, nil
	}
	for end := time.Now().Add(linkSlice); s.graph.Link(); {
		if time.Now().After(end) {
			return true, nil
		}
	}
	return false, nil
}

// VectorUse is what a process holds of vector indexes.
type VectorUse struct {
	Bytes int64
	// Linked counts the vectors that searches reach through a graph, and Unlinked those that each search reads.
	Linked, Unlinked int
}

// Vectors returns what the cache holds of vector indexes.
func (c *Cache) Vectors() VectorUse {
	r := &c.vectors
	r.mu.Lock()
	defer r.mu.Unlock()
	use := VectorUse{Bytes: r.bytes}
	for set := range r.sets {
		items, linked := set.graph.Len()
		use.Linked, use.Unlinked = use.Linked+linked, use.Unlinked+items-linked
	}
	return use
}
