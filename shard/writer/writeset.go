package writer

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// writeSet is a layer as plain key changes, split by shard.
type writeSet struct {
	placement *schema.Placement
	// shards is indexed by ShardID.
	shards []store.Changes
}

func (s *writeSet) of(id value.NodeID) *store.Changes { return &s.shards[s.placement.Shard(id)] }

// cut turns a layer into the pieces of d's version, and records in d which shards they touch.
func cut(l *layer, d *schema.Descriptor) []store.Piece {
	placement := &d.Schema.Placement
	s := writeSet{placement, make([]store.Changes, placement.ShardCount()+1)}
	s.addNodes(l)
	s.addEdges(l)
	for _, index := range slices.Sorted(maps.Keys(l.indexes)) {
		s.addIndex(index, l.indexes[index].entries)
	}
	for _, index := range l.droppedIndexes {
		for _, shard := range d.Shards() {
			s.shards[shard].DropIndex(index)
		}
	}
	var pieces []store.Piece
	touched := make([]schema.Version, len(s.shards))
	copy(touched, d.Touched)
	for shard := range s.shards {
		changes := s.shards[shard].Pieces()
		for i := range changes {
			pieces = append(pieces, store.Piece{
				PieceID: store.PieceID{Version: d.Version, Number: uint32(len(pieces))},
				Shard:   schema.ShardID(shard), Previous: d.VersionOn(schema.ShardID(shard)),
				Last: i == len(changes)-1, Changes: changes[i],
			})
			touched[shard] = d.Version
		}
	}
	d.Touched = touched
	return pieces
}

func (s *writeSet) addNodes(l *layer) {
	old := slices.Sorted(maps.Keys(l.oldNodes))
	each := func(visit func(id value.NodeID, before, after value.Record)) {
		for _, id := range old {
			visit(id, l.oldNodes[id].before, l.oldNodes[id].after)
		}
		for i, record := range l.newNodes {
			visit(l.firstNode+value.NodeID(i), "", record)
		}
	}
	each(func(id value.NodeID, before, after value.Record) {
		diffLabels(before, after, func(label value.LabelID, gained bool) { s.of(id).Label(label, id, gained) })
	})
	each(func(id value.NodeID, before, after value.Record) {
		if after = stored(after); before != after {
			s.of(id).Node(id, after, before.Exists())
		}
	})
}

func (s *writeSet) addEdges(l *layer) {
	ends := make([]end, 0, len(l.oldEdges)+len(l.newEdges))
	for _, change := range l.oldEdges {
		ends = append(ends, end{view.Hit{Node: change.edge.Source, Link: view.OutgoingLink(change.edge)}, stored(change.record), true})
	}
	for _, change := range l.newEdges {
		if change.record.Exists() {
			ends = append(ends, end{view.Hit{Node: change.edge.Source, Link: view.OutgoingLink(change.edge)}, change.record, false})
		}
	}
	for _, e := range l.unlinked {
		ends = append(ends, end{Hit: view.Hit{Node: e.Source, Link: view.OutgoingLink(e)}, existed: true})
	}
	ends, spare := sortEnds(ends, nil)
	incoming := ends[:0]
	for _, e := range ends {
		s.of(e.Node).Outgoing(e.Node, e.Link, e.record, e.existed)
		if e.existed != e.record.Exists() {
			e.Hit = view.Hit{Node: e.Link.Neighbour(), Link: view.IncomingLink(e.Link.Edge(e.Node, view.Outgoing))}
			incoming = append(incoming, e)
		}
	}
	for _, e := range l.relinked {
		incoming = append(incoming, end{Hit: view.Hit{Node: e.Target, Link: view.IncomingLink(e)}})
	}
	incoming, _ = sortEnds(incoming, spare)
	for _, e := range incoming {
		s.of(e.Node).Incoming(e.Node, e.Link, !e.existed)
	}
}

// addIndex writes the net effect of a log. An entry's additions and removals
// alternate, so whichever there are more of is what happened.
func (s *writeSet) addIndex(index schema.IndexID, log []indexEntry) {
	if len(log) > 0 && log[0].blind && slices.ContainsFunc(log, func(e indexEntry) bool { return !e.add }) {
		log = lastEntries(slices.Clone(log))
	}
	log = slices.Clone(log) // the writer still reads the layer
	slices.SortFunc(log, func(a, b indexEntry) int { return cmp.Or(strings.Compare(a.term, b.term), a.hit.Compare(b.hit)) })
	var net int64
	for i, entry := range log {
		if net += sign(entry.add); i+1 < len(log) && log[i+1].term == entry.term && log[i+1].hit == entry.hit {
			continue
		}
		if net != 0 {
			s.of(entry.hit.Node).IndexEntry(index, entry.term, entry.hit, net > 0)
		}
		net = 0
	}
}

// stored returns a record as the store takes it: empty for a deleted entity.
func stored(record value.Record) value.Record {
	if !record.Exists() {
		return ""
	}
	return record
}
