package store

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Cache bounds the decoded data of all replicas in a process.
//
// Data is cached in pages of neighbouring node ids. A page has a base, which
// holds all its nodes in one pointer-free array, and cells, which override the
// base for single nodes. Each holds from a stated version up to the last one applied.
// That stays true because:
//
//  1. A write reaches Pebble, then the cells of the nodes that it touched, and only then readers.
//  2. A page is in its table before it is filled, from an iterator that has seen every
//     write that missed the page. Later writes find the page.
//  3. A reader replaces a cell only by compare-and-swap, so it never undoes a write's mark.
//
// A reader older than a base or a cell goes to Pebble and caches nothing.
type Cache struct {
	limit int64
	used  atomic.Int64
	// readingAhead is held by the one table that is being read ahead.
	readingAhead sync.Mutex

	// mu guards the clock: a ring of pages, and a hand that evicts those not read since it last came by.
	mu   sync.Mutex
	ring []*page
	hand int

	vectors vectorRoom
	// lookups counts, a batch at a time, the nodes and terms that readers ask for.
	lookups tally.Hits
}

// NewCache returns a cache of at most about limit bytes.
func NewCache(limit int64) *Cache { return &Cache{limit: limit} }

// Used returns the bytes that the cache holds.
func (c *Cache) Used() int64 { return c.used.Load() }

// Use returns how the cache has served, and how full it is.
func (c *Cache) Use() tally.CacheUse { return c.lookups.Use(c.used.Load(), c.limit) }

// table is one of the things cached about a node, or the results of index seeks.
type table uint8

const (
	recordTable   table = iota // the node's record
	outgoingTable              // its outgoing links
	incomingTable              // its incoming links
	edgeTable                  // the records of its outgoing edges
	termTable                  // the hits of index terms, paged by hash
	tableCount
)

const (
	pageBits  = 8
	pageNodes = 1 << pageBits
	chunkBits = 6

	// Sizes in bytes, for the cache's accounts.
	pageOverhead  = 128
	cellsOverhead = 8 * pageNodes
	cellOverhead  = 48
	baseOverhead  = 4*pageNodes + 128
)

func pageOf(id value.NodeID) uint64 { return uint64(id) >> pageBits }

// cell is one node's data from a version on. One that is not loaded says only when the node last changed.
type cell struct {
	from   schema.Version
	data   string
	loaded bool
}

func (c *cell) size() int64 {
	if c == nil || !c.loaded {
		return 0
	}
	return cellOverhead + int64(len(c.data))
}

// base is the data of a page's nodes from a version on.
type base struct {
	from    schema.Version
	data    string
	offsets [pageNodes + 1]uint32
}

type page struct {
	base  atomic.Pointer[base]
	cells atomic.Pointer[[pageNodes]atomic.Pointer[cell]]
	read  atomic.Bool
	// misses counts single nodes loaded while there was no base.
	misses atomic.Int32

	cache *Cache
	table *pageTable
	slot  *atomic.Pointer[page]

	// mu guards the rest. size is negative once the page is evicted.
	mu    sync.RWMutex
	size  int64
	terms map[string]cell
}

// get returns a node's data, if what is cached holds at the version.
func (p *page) get(id value.NodeID, version schema.Version) (string, bool) {
	i := id % pageNodes
	if cells := p.cells.Load(); cells != nil {
		if c := cells[i].Load(); c != nil {
			return c.data, c.loaded && c.from <= version
		}
	}
	if b := p.base.Load(); b != nil && b.from <= version {
		return b.data[b.offsets[i]:b.offsets[i+1]], true
	}
	return "", false
}

// touch saves the page from the clock's next visit.
func (p *page) touch() {
	if !p.read.Load() {
		p.read.Store(true)
	}
}

func (p *page) cell(id value.NodeID) *atomic.Pointer[cell] {
	if p.cells.Load() == nil && p.cells.CompareAndSwap(nil, new([pageNodes]atomic.Pointer[cell])) {
		p.charge(cellsOverhead)
	}
	return &p.cells.Load()[id%pageNodes]
}

// put is how a write replaces a cell.
func (p *page) put(id value.NodeID, c *cell) { p.charge(c.size() - p.cell(id).Swap(c).size()) }

// offer is how a reader replaces the cell that it saw.
func (p *page) offer(id value.NodeID, seen, c *cell) {
	if p.cell(id).CompareAndSwap(seen, c) {
		p.charge(c.size() - seen.size())
	}
}

func (p *page) charge(bytes int64) {
	if bytes != 0 {
		p.mu.Lock()
		p.chargeLocked(bytes)
		p.mu.Unlock()
	}
}

func (p *page) chargeLocked(bytes int64) {
	if p.size >= 0 {
		p.size += bytes
		p.cache.used.Add(bytes)
	}
}

type chunk [1 << chunkBits]atomic.Pointer[page]

// pageTable finds the pages of one table of one part, without a lock. It is as long as
// the highest id calls for, however few are in use. So it is charged to the cache, and goes with its last page.
type pageTable struct {
	chunks atomic.Pointer[[]atomic.Pointer[chunk]]
	// The cache's mu guards these.
	pages int
	bytes int64
}

func (t *pageTable) slot(number uint64) *atomic.Pointer[page] {
	if chunks := t.chunks.Load(); chunks != nil && number>>chunkBits < uint64(len(*chunks)) {
		if c := (*chunks)[number>>chunkBits].Load(); c != nil {
			return &c[number%(1<<chunkBits)]
		}
	}
	return nil
}

func (t *pageTable) find(number uint64) *page {
	if slot := t.slot(number); slot != nil {
		return slot.Load()
	}
	return nil
}

func (t *pageTable) invalidate(id value.NodeID, stale *cell) {
	if p := t.find(pageOf(id)); p != nil {
		p.put(id, stale)
	}
}

func (t *pageTable) each(visit func(*page)) {
	chunks := t.chunks.Load()
	if chunks == nil {
		return
	}
	for at := range *chunks {
		c := (*chunks)[at].Load()
		for i := 0; c != nil && i < len(c); i++ {
			if p := c[i].Load(); p != nil {
				visit(p)
			}
		}
	}
}

// addChunk returns the bytes by which the table has grown.
func (t *pageTable) addChunk(at int) (bytes int64) {
	var chunks []atomic.Pointer[chunk]
	if old := t.chunks.Load(); old != nil {
		chunks = *old
	}
	if at >= len(chunks) {
		longer := make([]atomic.Pointer[chunk], at+1+len(chunks)/4)
		for i := range chunks {
			longer[i].Store(chunks[i].Load())
		}
		bytes, chunks = int64(8*(len(longer)-len(chunks))), longer
		t.chunks.Store(&longer)
	}
	chunks[at].Store(new(chunk))
	bytes += 8 << chunkBits
	t.bytes += bytes
	return bytes
}

// page returns a page of a table, adding an empty one if there is none.
func (c *Cache) page(t *pageTable, number uint64) *page {
	if p := t.find(number); p != nil {
		return p
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	slot := t.slot(number)
	if slot == nil {
		c.used.Add(t.addChunk(int(number >> chunkBits)))
		slot = t.slot(number)
	}
	if p := slot.Load(); p != nil {
		return p
	}
	p := &page{cache: c, table: t, slot: slot}
	t.pages++
	p.charge(pageOverhead)
	slot.Store(p)
	c.ring = append(c.ring, p)
	return p
}

// evict takes a page out of its table. Readers that hold it may go on: they began before any write that misses it.
// The caller holds mu.
func (c *Cache) evict(p *page) {
	if t := p.table; p.slot.CompareAndSwap(p, nil) {
		if t.pages--; t.pages == 0 {
			t.chunks.Store(nil)
			c.used.Add(-t.bytes)
			t.bytes = 0
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.size >= 0 {
		c.used.Add(-p.size)
		p.size = -1
	}
}

// roomy reports whether the cache can afford what no one has asked for yet.
func (c *Cache) roomy() bool { return c.used.Load() < c.limit/2 }

// crowded reports whether adding to the cache soon means evicting.
func (c *Cache) crowded() bool { return c.used.Load() > c.limit-c.limit/8 }

// trim evicts pages until the cache is within its limit.
func (c *Cache) trim() {
	if c.used.Load() <= c.limit {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.used.Load() > c.limit && len(c.ring) > 0 {
		c.hand = (c.hand + 1) % len(c.ring)
		if p := c.ring[c.hand]; !p.read.Swap(false) {
			c.evict(p)
			last := len(c.ring) - 1
			c.ring[c.hand], c.ring[last] = c.ring[last], nil
			c.ring = c.ring[:last]
		}
	}
}

// Compact forgets the pages of closed replicas and dropped graphs, so that their memory is freed.
func (c *Cache) Compact() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ring = slices.DeleteFunc(c.ring, func(p *page) bool { return p.slot.Load() != p })
}
