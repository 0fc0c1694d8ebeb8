// Package hnsw finds near vectors in memory, by a hierarchical navigable small world (Malkov and Yashunin, 2016).
//
// Adding a vector is cheap: it joins a tail that every search reads in full. Link moves
// the oldest of the tail into the graph. So a search is right at once, and fast once linking has caught up.
//
// Nothing is ever removed, and a search holds no lock. It may meet a list of links while that is being
// rewritten, but any mix of the old and the new links is a valid list.
package hnsw

import (
	"math"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/shoal-graph/shoal/planner/function/distance"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// Bounds on the user's parameters. Beyond them a graph costs more and finds no more.
const (
	minLinks, maxLinks     = 4, 128
	minBreadth, maxBreadth = 16, 2048
)

// Item is a vector, with what its owner keeps beside it.
type Item[T any] struct {
	vector []float32
	// norm is set for the cosine distance.
	norm   float32
	levels int32
	// links has a list for each level: a count, then room for the most that the level allows.
	links []atomic.Uint32
	Value T
}

// Vector returns the item's elements, which must not be changed.
func (item *Item[T]) Vector() []float32 { return item.vector }

// Index is a set of vectors. One goroutine at a time may Add and one may Link, while any number Search.
type Index[T any] struct {
	cosine bool
	// fanout is the most links on an upper level. The lowest has twice as many.
	fanout int
	// breadth is how many candidates a new item chooses its links from.
	breadth int
	// slab is the room for the next vectors. Only Add uses it.
	slab []float32

	mu    sync.Mutex
	state state[T]
	walks sync.Pool
}

type state[T any] struct {
	items []*Item[T]
	// items[:linked] are in the graph. entry is one of them that has the most levels.
	linked int
	entry  uint32
}

// New returns an empty index.
func New[T any](o *schema.VectorOptions) *Index[T] {
	return &Index[T]{cosine: o.Cosine, fanout: min(max(o.M, minLinks), maxLinks), breadth: min(max(o.EfConstruction, minBreadth), maxBreadth)}
}

// ItemBytes returns about how much memory an item takes, with the allocator's rounding.
func (x *Index[T]) ItemBytes(dimension int) int64 {
	return int64(4*(dimension+2*x.fanout+4)+int(unsafe.Sizeof(Item[T]{}))+16) * 17 / 16
}

func (x *Index[T]) now() state[T] {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.state
}

// Len returns the number of items, and how many of them are linked.
func (x *Index[T]) Len() (items, linked int) {
	s := x.now()
	return len(s.items), s.linked
}

// Add keeps a copy of a vector. It calls fill on the item's Value before any search can see it.
func (x *Index[T]) Add(vector []float32, fill func(*T)) *Item[T] {
	place := len(x.now().items)
	item := x.probe(x.keep(vector, place))
	item.levels = x.levelsAt(place)
	item.links = make([]atomic.Uint32, x.fanout+int(item.levels)*(x.fanout+1))
	fill(&item.Value)
	x.mu.Lock()
	defer x.mu.Unlock()
	x.state.items = append(x.state.items, item)
	return item
}

// probe returns an item that distances can be measured from.
func (x *Index[T]) probe(vector []float32) *Item[T] {
	item := &Item[T]{vector: vector}
	if x.cosine {
		item.norm = distance.Norm(vector)
	}
	return item
}

// levelsAt draws the height of an item from a hash of its place, so that the same additions make the same graph.
func (x *Index[T]) levelsAt(place int) int32 {
	h := uint64(place+1) * 0x9E3779B97F4A7C15
	h = (h ^ h>>30) * 0xBF58476D1CE4E5B9
	h = (h ^ h>>27) * 0x94D049BB133111EB
	uniform := float64(h>>11+1) / (1 << 53)
	return 1 + int32(-math.Log(uniform)/math.Log(float64(x.fanout)))
}

// list returns an item's count of links on a level, followed by the room for them.
func (x *Index[T]) list(item *Item[T], level int) []atomic.Uint32 {
	end := x.fanout + (level+1)*(x.fanout+1)
	if level == 0 {
		return item.links[:end]
	}
	return item.links[end-x.fanout-1 : end]
}

func (x *Index[T]) between(a, b *Item[T]) float32 {
	if x.cosine {
		return distance.CosineWithNorms(a.vector, b.vector, a.norm, b.norm)
	}
	return distance.Euclidean(a.vector, b.vector)
}

// Search gives offer the wanted items that are nearest to a vector, in no order: about breadth of those
// in the graph, and all those in the tail. It gives every wanted item if the graph is no help.
func (x *Index[T]) Search(vector []float32, breadth int, wanted func(*T) bool, offer func(*T, float32)) {
	s, from := x.now(), x.probe(vector)
	tail := s.items
	// A walk measures some ten times as many items as it keeps.
	if breadth < s.linked/16 {
		w := x.startWalk(s, from)
		defer x.endWalk(w)
		if found := w.nearest(w.descend(0), 0, breadth, wanted); len(found) == breadth {
			for _, c := range found {
				offer(&s.items[c.place()].Value, c.distance())
			}
			tail = s.items[s.linked:]
		}
	}
	for _, item := range tail {
		if wanted(&item.Value) {
			offer(&item.Value, x.between(from, item))
		}
	}
}
