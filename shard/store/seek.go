package store

import (
	"hash/maphash"
	"slices"
	"strings"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// termPages is how many pages share the cached terms of a part.
	termPages = 1 << chunkBits
	// maxCachedHits is the most hits of one term that are cached.
	maxCachedHits = 4096
	termOverhead  = 96
)

var termSeed = maphash.MakeSeed()

func termPage(indexAndTerm []byte) uint64 { return maphash.Bytes(termSeed, indexAndTerm) % termPages }

// mergeHits merges the hits of each span into out. What the cache lacks is read afterwards, in key order.
func (s Snapshot) mergeHits(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	var buffer [160]byte
	prefix := appendNumber(buffer[:0], index)
	cached := func(i int) bool {
		key := append(prefix, spans[i].Low...)
		hits, ok := s.cachedHits(termPage(key), key)
		if ok {
			out[i] = view.MergeHits(out[i], hits)
		}
		return ok
	}
	var missed []int
	for i, span := range spans {
		if !span.Empty() && (span.Low != span.High || !cached(i)) {
			missed = append(missed, i)
		}
	}
	s.part.replica.cache.lookups.Add(len(spans), len(missed))
	slices.SortFunc(missed, func(i, j int) int { return strings.Compare(spans[i].Low, spans[j].Low) })
	c := cursor{Snapshot: s}
	for n, i := range missed {
		var hits []view.Hit
		if span := spans[i]; span.Low != span.High {
			hits, _ = c.readSpan(index, span)
		} else if n == 0 || span != spans[missed[n-1]] || !cached(i) {
			key := append(prefix, span.Low...)
			hits = c.missTerm(termPage(key), key, index, span)
		}
		out[i] = view.MergeHits(out[i], hits)
	}
	return c.close()
}

// cachedHits returns what the cache has of a term.
func (s Snapshot) cachedHits(page uint64, indexAndTerm []byte) ([]view.Hit, bool) {
	p := s.part.tables[termTable].find(page)
	if p == nil {
		return nil, false
	}
	p.touch()
	p.mu.RLock()
	c := p.terms[string(indexAndTerm)]
	p.mu.RUnlock()
	return asArray[view.Hit](c.data), c.loaded && c.from <= s.version
}

// missTerm reads the hits of one term, and caches them if it can.
func (c *cursor) missTerm(page uint64, indexAndTerm []byte, index schema.IndexID, span view.Span) []view.Hit {
	p := c.part.replica.cache.page(&c.part.tables[termTable], page)
	hits, from := c.readSpan(index, span)
	if c.err != nil || from > c.version || len(hits) > maxCachedHits {
		return hits
	}
	data := unsafe.String((*byte)(unsafe.Pointer(unsafe.SliceData(hits))), len(hits)*int(unsafe.Sizeof(view.Hit{})))
	p.mu.Lock()
	defer p.mu.Unlock()
	// Terms have no marks. A write that the iterator missed has either raised the count or will find this entry.
	if _, held := p.terms[string(indexAndTerm)]; !held && c.part.writes.Load() == c.writes {
		if p.terms == nil {
			p.terms = map[string]cell{}
		}
		p.terms[string(indexAndTerm)] = cell{from: from, data: data, loaded: true}
		p.chargeLocked(int64(termOverhead + len(indexAndTerm) + len(data)))
	}
	return hits
}

// forgetTerm drops a term that a write changed.
func (p *part) forgetTerm(indexAndTerm []byte) {
	page := p.tables[termTable].find(termPage(indexAndTerm))
	if page == nil {
		return
	}
	page.mu.Lock()
	defer page.mu.Unlock()
	if c, held := page.terms[string(indexAndTerm)]; held {
		delete(page.terms, string(indexAndTerm))
		page.chargeLocked(-int64(termOverhead + len(indexAndTerm) + len(c.data)))
	}
}

// readSpan returns the hits in a span, ascending, and the last version that may have changed them.
func (c *cursor) readSpan(index schema.IndexID, span view.Span) (hits []view.Hit, newest schema.Version) {
	if !c.open() {
		return nil, 0
	}
	low, high := c.bounds(kindIndex)
	low, high = append(appendNumber(low, index), span.Low...), append(appendNumber(high, index), span.High...)
	c.walk(low, append(high, 0xFF), func(key, val []byte, version schema.Version) bool {
		newest = max(newest, version)
		if len(val) != 0 {
			_, hit := splitIndexKey(key)
			hits = append(wire.Room(hits, 1), readHit(hit))
		}
		return true
	})
	if span.Low != span.High {
		slices.SortFunc(hits, view.Hit.Compare)
		hits = slices.Compact(hits)
	}
	return hits, max(newest, c.floor())
}
