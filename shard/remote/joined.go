package remote

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// joined is a view of local shards and remote ones. Each call asks all the
// peers that it needs at once, and remembers their answers for the rest of the query.
type joined struct {
	view.Ticket
	ctx     context.Context
	access  *Access
	local   *store.View
	missing []schema.ShardID
	budget  *view.Budget

	assign sync.Once
	peers  []route.Assignment
	// peerOf gives, by ShardID, one more than the place in peers, or 0 for a shard that is not remote.
	peerOf []int
	err    error

	nodes memo[value.NodeID, value.Record]
	edges memo[value.Edge, value.Record]
	links [2]memo[value.NodeID, view.Adjacency]
	pairs memo[value.Edge, view.Adjacency]
	hits  memo[seek, []view.Hit]
}

type seek struct {
	index schema.IndexID
	span  view.Span
}

func (v *joined) assigned() error {
	v.assign.Do(func() {
		v.peers, v.err = v.access.router.Assign(v.missing, false)
		v.peerOf = make([]int, len(v.Descriptor.Touched))
		for i, peer := range v.peers {
			for _, shard := range peer.Shards {
				v.peerOf[shard] = i + 1
			}
		}
	})
	return v.err
}

// ask sends each peer its body, if it has one, and then gives their frames to receive.
func (v *joined) ask(body func(peer int) []byte, receive func(peer int, r *wire.Reader)) error {
	calls := make([]*Call, len(v.peers))
	for i, peer := range v.peers {
		if request := body(i); request != nil {
			call, err := v.access.Start(v.ctx, peer, route.MethodRead, v.Descriptor, request)
			if err != nil {
				return err
			}
			defer call.Close()
			calls[i] = call
		}
	}
	for i, call := range calls {
		if call == nil {
			continue
		}
		err := call.Each(func(frame []byte) error {
			r := wire.NewReader(frame)
			receive(i, r)
			return r.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lookup is a read of things that lie with one node each.
type lookup[K comparable, V any] struct {
	op        byte
	node      func(K) value.NodeID
	appendKey func([]byte, K) []byte
	readItem  func(*wire.Reader) V
	local     func([]K, []V) error
	memo      *memo[K, V]
}

// wanted is what one call needs of one peer.
type wanted[K comparable, V any] struct {
	keys  []K
	items []V
	bytes int
}

func (l lookup[K, V]) run(v *joined, keys []K, out []V) error {
	if err := v.assigned(); err != nil {
		return err
	}
	if err := l.local(keys, out); err != nil {
		return err
	}
	type waiting struct{ row, peer, place int }
	var rows []waiting
	var wants []wanted[K, V]
	var places map[K]int
	placement := &v.Schema().Placement
	l.memo.mu.Lock()
	for row, key := range keys {
		id := l.node(key)
		shard := placement.Shard(id)
		if id >= v.Descriptor.NextNode || int(shard) >= len(v.peerOf) || v.peerOf[shard] == 0 {
			continue
		}
		if item, known := l.memo.items[key]; known {
			out[row] = item
			continue
		}
		if wants == nil {
			wants, places = make([]wanted[K, V], len(v.peers)), make(map[K]int, len(keys)-row)
		}
		peer := v.peerOf[shard] - 1
		place, asked := places[key]
		if !asked {
			place = len(wants[peer].keys)
			places[key], wants[peer].keys = place, append(wants[peer].keys, key)
		}
		rows = append(rows, waiting{row, peer, place})
	}
	l.memo.mu.Unlock()
	if rows == nil {
		return nil
	}
	if err := l.fetch(v, wants); err != nil {
		return err
	}
	for _, w := range rows {
		out[w.row] = wants[w.peer].items[w.place]
	}
	return nil
}

func (l lookup[K, V]) fetch(v *joined, wants []wanted[K, V]) error {
	err := v.ask(func(peer int) []byte {
		w := &wants[peer]
		if len(w.keys) == 0 {
			return nil
		}
		w.items = make([]V, 0, len(w.keys))
		return wire.AppendList(append(make([]byte, 0, 8+4*len(w.keys)), l.op), w.keys, l.appendKey)
	}, func(peer int, r *wire.Reader) {
		w := &wants[peer]
		for w.bytes += r.Left(); r.More(); {
			w.items = append(w.items, l.readItem(r))
		}
	})
	if err != nil {
		return err
	}
	for _, w := range wants {
		if len(w.items) != len(w.keys) {
			return wire.ErrMalformed
		}
		l.memo.add(v.budget, w.keys, w.items, w.bytes)
	}
	return nil
}

func itself(id value.NodeID) value.NodeID { return id }

func source(e value.Edge) value.NodeID { return e.Source }

// Nodes implements view.View.
func (v *joined) Nodes(ids []value.NodeID, out []value.Record) error {
	return lookup[value.NodeID, value.Record]{readNodes, itself, wire.AppendUint[value.NodeID], readRecord, v.local.Nodes, &v.nodes}.run(v, ids, out)
}

// Edges implements view.View.
func (v *joined) Edges(edges []value.Edge, out []value.Record) error {
	return lookup[value.Edge, value.Record]{readEdges, source, appendEdge, readRecord, v.local.Edges, &v.edges}.run(v, edges, out)
}

// Neighbours implements view.View.
func (v *joined) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	return lookup[value.NodeID, view.Adjacency]{
		readOutgoing + byte(direction), itself, wire.AppendUint[value.NodeID], readAdjacency, neighbours(v.local, direction), &v.links[direction],
	}.run(v, ids, out)
}

// Between implements view.View.
func (v *joined) Between(pairs []value.Edge, out []view.Adjacency) error {
	return lookup[value.Edge, view.Adjacency]{readBetween, source, appendEdge, readAdjacency, v.local.Between, &v.pairs}.run(v, pairs, out)
}

// Scan implements view.View.
func (v *joined) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	if err := v.assigned(); err != nil {
		return dst, from, err
	}
	start := len(dst)
	dst, next, err := v.local.Scan(label, from, to, limit, dst)
	if err != nil {
		return dst, from, err
	}
	request := wire.AppendUint(wire.AppendUint(wire.AppendUint([]byte{readScan}, label), from), next)
	request = wire.AppendLen(request, limit)
	err = v.ask(func(int) []byte { return request }, func(_ int, r *wire.Reader) {
		next = min(next, wire.ReadUint[value.NodeID](r))
		dst = append(dst, wire.ReadList(r, wire.ReadUint[value.NodeID])...)
	})
	ids, next := view.MergeScans(dst[start:], next, max(limit, 1))
	return dst[:start+len(ids)], next, err
}

// Seek implements view.View. Any shard may have hits, so every peer is asked.
func (v *joined) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	if err := v.assigned(); err != nil {
		return err
	}
	if err := v.local.Seek(index, spans, out); err != nil {
		return err
	}
	var rows []int
	var unknown []view.Span
	v.hits.mu.Lock()
	for row, span := range spans {
		if hits, known := v.hits.items[seek{index, span}]; known {
			out[row] = view.MergeHits(out[row], hits)
		} else if !span.Empty() {
			rows, unknown = append(rows, row), append(unknown, span)
		}
	}
	v.hits.mu.Unlock()
	if rows == nil {
		return nil
	}
	request := wire.AppendList(wire.AppendUint([]byte{readSeek}, index), unknown, appendSpan)
	found, received, bytes := make([][]view.Hit, len(rows)), make([]int, len(v.peers)), len(request)
	err := v.ask(func(int) []byte { return request }, func(peer int, r *wire.Reader) {
		for bytes += 2 * r.Left(); r.More() && received[peer] < len(found); received[peer]++ {
			found[received[peer]] = view.MergeHits(found[received[peer]], wire.ReadList(r, readHit))
		}
	})
	if err != nil {
		return err
	}
	if slices.Min(received) != len(found) {
		return wire.ErrMalformed
	}
	keys := make([]seek, len(rows))
	for i, row := range rows {
		out[row] = view.MergeHits(out[row], found[i])
		keys[i] = seek{index, view.Span{Low: strings.Clone(unknown[i].Low), High: strings.Clone(unknown[i].High)}}
	}
	v.hits.add(v.budget, keys, found, bytes)
	return nil
}
