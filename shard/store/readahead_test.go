package store

import (
	"slices"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

func TestAFewMissesFetchTheWholeTableOnlyIntoARoomyCache(t *testing.T) {
	const pages, gap = 3 * missesBeforeReadAhead, 2 * pageNodes
	for cacheBytes, wantAll := range map[int64]bool{1 << 30: true, 64 << 10: false} {
		r, changes := newReplica(t, cacheBytes), new(Changes)
		ids := make([]value.NodeID, pages)
		for i := range ids {
			ids[i] = value.NodeID(i*gap + i)
			changes.Incoming(ids[i], view.NewLink(0, value.NodeID(i), 0), true)
		}
		must(t, apply(t, r, Entry{Apply: piecesOf(changes, 1, 0)}))
		v := new(View)
		v.Reset(&schema.Descriptor{
			Graph: testGraph, Schema: &schema.Schema{Placement: schema.NewPlacement(4096, 1, 1)}, NextNode: pages * gap, Touched: []schema.Version{0, 1},
		})
		s, _ := r.Snapshot(testGraph, 1)
		v.Add(1, s)
		read := func(ids []value.NodeID) {
			out := make([]view.Adjacency, len(ids))
			must(t, v.Neighbours(ids, view.Incoming, out))
			for i, links := range out {
				if !slices.Equal(links, view.Adjacency{view.NewLink(0, value.NodeID(i), 0)}) {
					t.Fatalf("node %d has the links %v", ids[i], links)
				}
			}
		}
		read(ids[:missesBeforeReadAhead])
		for s.part.ahead[incomingTable].running.Load() {
			time.Sleep(time.Millisecond)
		}
		if _, cached := s.cached(incomingTable, ids[pages-1]); cached != wantAll {
			t.Errorf("with a cache of %d bytes, the last node is cached: %t", cacheBytes, cached)
		}
		read(ids)
	}
}
