// Package dump turns one version of a graph into a stream of chunks, and the
// chunks into a graph again. The stream says nothing of shards or versions, so it fits any layout.
//
// A chunk is the format, then items, each of which starts with its kind. The first chunk has the schema alone,
// and the last has the end alone. Indexes and counts are derived from the records again.
package dump

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	format = 1

	// A chunk is restored by one write. It ends with the item that takes it to so many bytes, items or index entries.
	chunkBytes   = 512 << 10
	chunkItems   = 8192
	chunkEntries = 1 << 15
	// readBytes is about how much of the records is read at a time.
	readBytes = 2 << 20
)

// The kinds of item.
const (
	itemSchema    = iota + 1 // the schema, the next node id, the next edge id
	itemNode                 // id, record
	itemEdge                 // id, source, target, type, record
	itemReference            // node, key, term: an entry of the one index that records do not determine
	itemEnd                  // the schema again, for its constraints
)

type stream struct {
	view.View
	emit  func([]byte) error
	chunk []byte
	items int
	// entries is how many the chunk adds to indexes.
	entries int
}

// Write gives emit the chunks of a view's graph, in order, to keep. nextEdge is above the id of every edge that it has had.
func Write(v view.View, nextEdge value.EdgeID, emit func(chunk []byte) error) error {
	first := schema.AppendSchema([]byte{format, itemSchema}, v.Schema())
	if err := emit(wire.AppendUint(wire.AppendUint(first, v.NodeLimit()), nextEdge)); err != nil {
		return err
	}
	s := &stream{View: v, emit: emit, chunk: []byte{format}}
	nodeWindow, edgeWindow := 1, 1
	err := view.EachNode(v, view.AnyLabel, 0, v.NodeLimit(), func(ids []value.NodeID) error {
		if err := inWindows(&nodeWindow, ids, s.Nodes, s.nodes); err != nil {
			return err
		}
		return view.EachEdge(v, ids, view.Outgoing, func(edges []value.Edge) error {
			return inWindows(&edgeWindow, edges, s.Edges, s.edges)
		})
	})
	if err == nil && s.items > 0 {
		err = emit(s.chunk)
	}
	if err != nil {
		return err
	}
	return emit(schema.AppendSchema([]byte{format, itemEnd}, v.Schema()))
}

// added counts the item that has just been appended, and sends the chunk if it is full.
func (s *stream) added() error {
	if s.items++; s.items < chunkItems && len(s.chunk) < chunkBytes && s.entries < chunkEntries {
		return nil
	}
	full := s.chunk
	s.chunk, s.items, s.entries = []byte{format}, 0, 0
	return s.emit(full)
}

// addedEntity is added for a node or an edge.
func (s *stream) addedEntity(entity schema.Entity, at view.Hit, record value.Record) error {
	indexes := s.Schema().Indexes
	for i := range indexes {
		if index := &indexes[i]; index.Entity == entity && !index.Role.Hidden() {
			s.entries += len(view.Entries(nil, index, at, record))
		}
	}
	return s.added()
}

// inWindows gives visit the entities with their records, *window at a time. It fits that to the size of the records that it has just met.
func inWindows[T any](window *int, entities []T, read, visit func([]T, []value.Record) error) error {
	for len(entities) > 0 {
		some := entities[:min(*window, len(entities))]
		records := make([]value.Record, len(some))
		if err := read(some, records); err != nil {
			return err
		}
		if err := visit(some, records); err != nil {
			return err
		}
		largest := len(slices.MaxFunc(records, func(a, b value.Record) int { return len(a) - len(b) }))
		*window, entities = max(1, min(4**window, readBytes/max(largest, 1))), entities[len(some):]
	}
	return nil
}

func (s *stream) nodes(ids []value.NodeID, records []value.Record) (err error) {
	for i := 0; i < len(ids) && err == nil; i++ {
		s.chunk = wire.AppendString(wire.AppendUint(append(s.chunk, itemNode), ids[i]), records[i])
		err = s.addedEntity(schema.Node, view.Hit{Node: ids[i]}, records[i])
	}
	if index, loaded := s.Schema().Hidden(schema.References); loaded && err == nil {
		return s.references(&index, ids, records)
	}
	return err
}

// references adds those of the entries that the nodes may have which they do have.
func (s *stream) references(index *schema.Index, ids []value.NodeID, records []value.Record) error {
	if !index.Ready {
		return errors.New("the graph cannot be copied until its indexes have been built again")
	}
	var candidates []view.Entry
	for i, id := range ids {
		candidates = view.Entries(candidates, index, view.Hit{Node: id}, records[i])
	}
	var spans []view.Span
	places := map[string]int{}
	for _, c := range candidates {
		if _, seen := places[c.Term]; !seen {
			places[c.Term], spans = len(spans), append(spans, view.Span{Low: c.Term, High: c.Term})
		}
	}
	hits := make([][]view.Hit, len(spans))
	err := s.Seek(index.ID, spans, hits)
	for i := 0; i < len(candidates) && err == nil; i++ {
		c := candidates[i]
		if _, found := slices.BinarySearchFunc(hits[places[c.Term]], c.Hit, view.Hit.Compare); found {
			s.chunk = wire.AppendString(wire.AppendUint(wire.AppendUint(append(s.chunk, itemReference), c.Hit.Node), c.Hit.ReferenceKey()), c.Term)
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

// Target is a write to the graph that is being restored.
type Target interface {
	RestoreSchema(s *schema.Schema, nextNode value.NodeID, nextEdge value.EdgeID) error
	RestoreNode(id value.NodeID, record value.Record) error
	RestoreEdge(edge value.Edge, record value.Record) error
	Refer(holder value.NodeID, old value.Record, entries []view.Entry) error
	RestoreEnd(s *schema.Schema) error
}

// Restore applies one chunk. The graph is whole only after the last. Records are trusted to be as Write read them.
func Restore(t Target, chunk []byte) (err error) {
	r := wire.NewReader(chunk)
	if given := r.Byte(); given != format {
		return fmt.Errorf("the dump has format %d, and this build knows only %d", given, format)
	}
	for r.More() && err == nil {
		switch r.Byte() {
		case itemSchema:
			err = t.RestoreSchema(schema.ReadSchema(r), wire.ReadUint[value.NodeID](r), wire.ReadUint[value.EdgeID](r))
		case itemNode:
			err = t.RestoreNode(wire.ReadUint[value.NodeID](r), value.Record(r.Text()))
		case itemEdge:
			edge := value.Edge{
				ID: wire.ReadUint[value.EdgeID](r), Source: wire.ReadUint[value.NodeID](r),
				Target: wire.ReadUint[value.NodeID](r), Type: wire.ReadUint[value.TypeID](r),
			}
			err = t.RestoreEdge(edge, value.Record(r.Text()))
		case itemReference:
			hit := view.Hit{Node: wire.ReadUint[value.NodeID](r), Link: view.NewLink(wire.ReadUint[value.TypeID](r), 0, 0)}
			err = t.Refer(hit.Node, "", []view.Entry{{Term: r.Text(), Hit: hit}})
		case itemEnd:
			err = t.RestoreEnd(schema.ReadSchema(r))
		default:
			r.Fail()
		}
	}
	if r.Err() != nil {
		return r.Err()
	}
	return err
}
