package dump

import (
	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// ReadBytes is about how much of a graph Write reads at a time.
const ReadBytes = 1 << 20

// linkBytes is the size of a view.Link.
const linkBytes = 16

type stream struct {
	view.View
	emit            func(chunk []byte, entities int) error
	chunk           []byte
	items, entities int
	// entries is how many the chunk adds to indexes.
	entries    int
	references referenceReader
}

// Write gives emit the chunks of a view's graph, in order, to keep, with the number of nodes and edges in each.
// nextEdge is above the id of every edge that the graph has had. Equal graphs give equal chunks.
func Write(v view.View, nextEdge value.EdgeID, emit func(chunk []byte, entities int) error) error {
	portable := withoutLayout(v.Schema())
	first := schema.AppendSchema([]byte{backup.Format, itemSchema}, portable)
	if err := emit(wire.AppendUint(wire.AppendUint(first, v.NodeLimit()), nextEdge), 0); err != nil {
		return err
	}
	s := &stream{View: v, emit: emit, chunk: []byte{backup.Format}}
	err := s.allNodes()
	if err == nil && v.Counts().Edges > 0 {
		err = s.allEdges()
	}
	if err == nil && s.items > 0 {
		err = emit(s.chunk, s.entities)
	}
	if err != nil {
		return err
	}
	return emit(schema.AppendSchema([]byte{backup.Format, itemEnd}, portable), 0)
}

func withoutLayout(s *schema.Schema) *schema.Schema {
	portable := *s
	portable.Version, portable.Placement = 0, schema.NewPlacement(1, 1, 1)
	return &portable
}

func recordBytes(r value.Record) int { return len(r) }

func (s *stream) allNodes() error {
	records := window[value.NodeID, value.Record]{read: s.Nodes, bytes: recordBytes}
	return view.EachNode(s, view.AnyLabel, 0, s.NodeLimit(), func(ids []value.NodeID) error { return records.each(ids, s.nodes) })
}

func (s *stream) allEdges() error {
	records := window[value.Edge, value.Record]{read: s.Edges, bytes: recordBytes}
	links := window[value.NodeID, view.Adjacency]{
		read:  func(ids []value.NodeID, out []view.Adjacency) error { return s.Neighbours(ids, view.Outgoing, out) },
		bytes: func(a view.Adjacency) int { return linkBytes * len(a) },
	}
	var edges []value.Edge
	flush := func() error {
		err := records.each(edges, s.edges)
		edges = edges[:0]
		return err
	}
	gather := func(ids []value.NodeID, adjacencies []view.Adjacency) error {
		for i, adjacency := range adjacencies {
			for _, link := range adjacency {
				if edges = append(edges, link.Edge(ids[i], view.Outgoing)); len(edges) < maxWindow {
					continue
				}
				if err := flush(); err != nil {
					return err
				}
			}
		}
		return nil
	}
	if err := view.EachNode(s, view.AnyLabel, 0, s.NodeLimit(), func(ids []value.NodeID) error { return links.each(ids, gather) }); err != nil {
		return err
	}
	return flush()
}

// maxWindow bounds a read that meets large items after small ones.
const maxWindow = 512

// window reads what belongs to some entities, as many at a time as fit ReadBytes if they are like those that it has just met.
type window[K, V any] struct {
	read  func([]K, []V) error
	bytes func(V) int
	width int
}

func (w *window[K, V]) each(entities []K, visit func([]K, []V) error) error {
	for len(entities) > 0 {
		w.width = max(w.width, 1)
		some := entities[:min(w.width, len(entities))]
		found := make([]V, len(some))
		if err := w.read(some, found); err != nil {
			return err
		}
		if err := visit(some, found); err != nil {
			return err
		}
		largest := 1
		for _, item := range found {
			largest = max(largest, w.bytes(item))
		}
		w.width, entities = min(4*w.width, maxWindow, ReadBytes/largest), entities[len(some):]
	}
	return nil
}

// added counts the item that has just been appended, and sends the chunk if it is full.
func (s *stream) added() error {
	if s.items++; s.items < chunkItems && len(s.chunk) < chunkBytes && s.entries < chunkEntries {
		return nil
	}
	full, entities := s.chunk, s.entities
	s.chunk, s.items, s.entities, s.entries = []byte{backup.Format}, 0, 0, 0
	return s.emit(full, entities)
}

// addedEntity is added for a node or an edge.
func (s *stream) addedEntity(entity schema.Entity, at view.Hit, record value.Record) error {
	indexes := s.Schema().Indexes
	for i := range indexes {
		if index := &indexes[i]; index.Entity == entity && !index.Role.Hidden() {
			s.entries += len(view.Entries(nil, index, at, record))
		}
	}
	s.entities++
	return s.added()
}

func (s *stream) nodes(ids []value.NodeID, records []value.Record) error {
	references, err := s.references.of(s, ids, records)
	for i := 0; i < len(ids) && err == nil; i++ {
		s.chunk = wire.AppendString(wire.AppendUint(append(s.chunk, itemNode), ids[i]), records[i])
		err = s.addedEntity(schema.Node, view.Hit{Node: ids[i]}, records[i])
		for ; err == nil && len(references) > 0 && references[0].Hit.Node == ids[i]; references = references[1:] {
			s.chunk = wire.AppendUint(wire.AppendUint(append(s.chunk, itemReference), ids[i]), references[0].Hit.ReferenceKey())
			s.chunk = wire.AppendString(s.chunk, references[0].Term)
			err = s.added()
		}
	}
	return err
}

func (s *stream) edges(edges []value.Edge, records []value.Record) (err error) {
	for i := 0; i < len(edges) && err == nil; i++ {
		e := edges[i]
		s.chunk = wire.AppendUint(wire.AppendUint(wire.AppendUint(append(s.chunk, itemEdge), e.ID), e.Source), e.Target)
		s.chunk = wire.AppendString(wire.AppendUint(s.chunk, e.Type), records[i])
		err = s.addedEntity(schema.Edge, view.Hit{Node: e.Source, Link: view.OutgoingLink(e)}, records[i])
	}
	return err
}
