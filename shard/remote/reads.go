package remote

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// The first byte of a read says which call of a view it stands for. The keys
// follow, and the answer is one item for each, in frames of whole items.
const (
	readNodes = iota
	readEdges
	readOutgoing
	readIncoming
	readBetween
	readSeek
	readScan
	readPostings
	readNearest

	frameSize = 256 << 10
)

// ServeRead answers the reads of other processes' views.
func (a *Access) ServeRead(ctx context.Context, request Request) ([]byte, error) {
	v, err := a.OpenShards(ctx, request.Ticket, request.Shards)
	if err != nil {
		return nil, err
	}
	r := request.Body
	switch op := r.Byte(); op {
	case readNodes:
		return answer(request, wire.ReadUint[value.NodeID], v.Nodes, wire.AppendString)
	case readEdges:
		return answer(request, readEdge, v.Edges, wire.AppendString)
	case readOutgoing, readIncoming:
		return answer(request, wire.ReadUint[value.NodeID], neighbours(v, view.Direction(op-readOutgoing)), appendAdjacency)
	case readBetween:
		return answer(request, readEdge, v.Between, appendAdjacency)
	case readSeek:
		index := wire.ReadUint[schema.IndexID](r)
		return answer(request, readSpan, func(spans []view.Span, out [][]view.Hit) error { return v.Seek(index, spans, out) }, appendHits)
	case readPostings:
		return servePostings(ctx, request, v)
	case readNearest:
		return serveNearest(ctx, request, v)
	case readScan:
		ids, next, err := v.Scan(wire.ReadUint[value.LabelID](r), wire.ReadUint[value.NodeID](r), wire.ReadUint[value.NodeID](r), int(r.Uint()), nil)
		return wire.AppendList(wire.AppendUint(nil, next), ids, wire.AppendUint), err
	}
	return nil, wire.ErrMalformed
}

func neighbours(v view.View, direction view.Direction) func([]value.NodeID, []view.Adjacency) error {
	return func(ids []value.NodeID, out []view.Adjacency) error { return v.Neighbours(ids, direction, out) }
}

func answer[K, V any](request Request, readKey func(*wire.Reader) K, read func([]K, []V) error, appendItem func([]byte, V) []byte) ([]byte, error) {
	keys := wire.ReadList(request.Body, readKey)
	if err := request.Body.Err(); err != nil {
		return nil, err
	}
	items := make([]V, len(keys))
	if err := read(keys, items); err != nil {
		return nil, err
	}
	return sendItems(request, items, appendItem)
}

// sendItems sends frames of whole items, and returns the last.
func sendItems[V any](request Request, items []V, appendItem func([]byte, V) []byte) ([]byte, error) {
	frame := make([]byte, 0, min(frameSize, 128*len(items)))
	for _, item := range items {
		if frame = appendItem(frame, item); len(frame) >= frameSize {
			if err := request.Send(frame); err != nil {
				return nil, err
			}
			frame = frame[:0]
		}
	}
	return frame, nil
}

func appendLink(dst []byte, l view.Link) []byte {
	return wire.AppendUint(wire.AppendUint(wire.AppendUint(dst, l.Type()), l.Neighbour()), l.EdgeID())
}

func readLink(r *wire.Reader) view.Link {
	return view.NewLink(value.TypeID(r.Uint()), value.NodeID(r.Uint()), value.EdgeID(r.Uint()))
}

func appendAdjacency(dst []byte, a view.Adjacency) []byte { return wire.AppendList(dst, a, appendLink) }

func readAdjacency(r *wire.Reader) view.Adjacency { return wire.ReadList(r, readLink) }

func appendEdge(dst []byte, e value.Edge) []byte {
	return appendHit(dst, view.Hit{Node: e.Source, Link: view.OutgoingLink(e)})
}

func readEdge(r *wire.Reader) value.Edge {
	h := readHit(r)
	return h.Link.Edge(h.Node, view.Outgoing)
}

func appendHit(dst []byte, h view.Hit) []byte {
	return appendLink(wire.AppendUint(dst, h.Node), h.Link)
}

func readHit(r *wire.Reader) view.Hit {
	return view.Hit{Node: value.NodeID(r.Uint()), Link: readLink(r)}
}

func appendHits(dst []byte, hits []view.Hit) []byte { return wire.AppendList(dst, hits, appendHit) }

func readRecord(r *wire.Reader) value.Record { return value.Record(r.Text()) }

func appendSpan(dst []byte, s view.Span) []byte {
	return wire.AppendString(wire.AppendString(dst, s.Low), s.High)
}

func readSpan(r *wire.Reader) view.Span { return view.Span{Low: r.Text(), High: r.Text()} }
