package store

import (
	"runtime"
	"sync/atomic"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// missesBeforeReadAhead is how many nodes queries read singly from a table before all of it is fetched.
const missesBeforeReadAhead = 16

// readAhead is the filling of one table's pages in the background, in order of id.
//
// A page takes a hundred times as long to fill as a small query takes to run. While the cache
// has room to spare, that work is not left to whichever query happens to come by.
type readAhead struct {
	running atomic.Bool
	misses  atomic.Int32
	// next is the node from which it will go on.
	next atomic.Uint64
}

// readingAhead notes a miss on a page that has no base, and reports whether one is on its way.
func (p *part) readingAhead(t table, id value.NodeID) bool {
	cache, ahead := p.replica.cache, &p.ahead[t]
	if uint64(id) < ahead.next.Load() || !cache.roomy() {
		return false
	}
	if ahead.misses.Add(1) < missesBeforeReadAhead || !ahead.running.CompareAndSwap(false, true) {
		return ahead.running.Load()
	}
	// It enters the part for each page. So Unload waits for the page in hand, and no other is begun.
	go func() {
		cache.readingAhead.Lock()
		defer cache.readingAhead.Unlock()
		for cache.roomy() && p.fillNext(t) {
			runtime.Gosched()
		}
		ahead.misses.Store(0)
		ahead.running.Store(false)
	}()
	return true
}

// fillNext fills the next page that has keys, and reports whether there was one.
// An error only ends the reading ahead: a query that needs the page will meet it too.
func (p *part) fillNext(t table) (found bool) {
	c := cursor{Snapshot: Snapshot{p, schema.Version(p.applied.Load())}}
	first := p.ahead[t].next.Load()
	if c.open() {
		low, high := c.bounds(t.kind())
		c.walk(appendNumber(low, first), append(high, 0xFF), func(key, _ []byte, _ schema.Version) bool {
			id, _ := readNumber(key)
			first, found = id-id%pageNodes, true
			return false
		})
	}
	if found {
		if page := p.replica.cache.page(&p.tables[t], pageOf(value.NodeID(first))); page.base.Load() == nil && c.open() {
			c.fillBase(t, page, value.NodeID(first))
		}
		p.ahead[t].next.Store(first + pageNodes)
	}
	return c.close() == nil && found
}
