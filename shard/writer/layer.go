package writer

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// layer is the changes of one query, or of a batch of queries, over what lies below it.
// The overlay is the stack of layers that are not published yet.
//
// A deleted entity has a record that does not Exist. Only the holder of the writer's
// turn changes a layer, and once its batch is sealed it changes only the lookups.
type layer struct {
	// newNodes and newEdges have consecutive ids, from firstNode and firstEdge.
	firstNode value.NodeID
	newNodes  []value.Record
	firstEdge value.EdgeID
	newEdges  []edgeChange

	oldNodes map[value.NodeID]nodeChange
	oldEdges map[value.EdgeID]edgeChange
	// After a recovery, relinked edges are added again at their targets, and unlinked ones removed at both ends.
	relinked, unlinked []value.Edge
	// deletesEdges is set once any edge, new or old, is deleted here.
	deletesEdges bool

	indexes        map[schema.IndexID]*indexLog
	droppedIndexes []schema.IndexID

	// bytes is roughly the memory that the layer holds.
	bytes int

	// links looks up newEdges[:linked] by their ends. It is built only when asked for, which a bulk load never does.
	links  [2]map[value.NodeID]*linkList
	linked int
	// pairs looks up newEdges[:paired] by all but their ids, likewise.
	pairs  map[value.Edge]view.Adjacency
	paired int
}

type nodeChange struct{ before, after value.Record }

type edgeChange struct {
	edge   value.Edge
	record value.Record
}

type linkList struct {
	links    view.Adjacency
	unsorted bool
}

// indexLog is the additions to an index and removals from it, in order.
type indexLog struct {
	entries []indexEntry
	// byTerm looks up entries[:looked].
	byTerm map[string][]int
	looked int
}

type indexEntry struct {
	term string
	hit  view.Hit
	add  bool
	// blind marks the entries of an index whose additions and removals need not alternate.
	blind bool
}

func (l *layer) empty() bool {
	return len(l.newNodes)+len(l.newEdges)+len(l.oldNodes)+len(l.oldEdges)+len(l.indexes)+len(l.droppedIndexes) == 0
}

func (l *layer) node(id value.NodeID) (value.Record, bool) {
	if id < l.firstNode {
		change, changed := l.oldNodes[id]
		return change.after, changed
	}
	if i := uint64(id - l.firstNode); i < uint64(len(l.newNodes)) {
		return l.newNodes[i], true
	}
	return "", false
}

func (l *layer) edge(id value.EdgeID) (value.Record, bool) {
	if id < l.firstEdge {
		change, changed := l.oldEdges[id]
		return change.record, changed
	}
	if i := uint64(id - l.firstEdge); i < uint64(len(l.newEdges)) {
		return l.newEdges[i].record, true
	}
	return "", false
}

func (l *layer) setNode(id value.NodeID, before, after value.Record) {
	if id >= l.firstNode {
		l.newNodes[id-l.firstNode] = after
		return
	}
	if earlier, changed := l.oldNodes[id]; changed {
		before = earlier.before
	} else if l.oldNodes == nil {
		l.oldNodes = map[value.NodeID]nodeChange{}
	}
	l.oldNodes[id] = nodeChange{before, after}
}

func (l *layer) setEdge(change edgeChange) {
	l.deletesEdges = l.deletesEdges || !change.record.Exists()
	if change.edge.ID >= l.firstEdge {
		l.newEdges[change.edge.ID-l.firstEdge] = change
		return
	}
	if l.oldEdges == nil {
		l.oldEdges = map[value.EdgeID]edgeChange{}
	}
	l.oldEdges[change.edge.ID] = change
}

func (l *layer) index(id schema.IndexID) *indexLog {
	log := l.indexes[id]
	if log == nil {
		if l.indexes == nil {
			l.indexes = map[schema.IndexID]*indexLog{}
		}
		log = new(indexLog)
		l.indexes[id] = log
	}
	return log
}

func (l *layer) dropIndex(id schema.IndexID) {
	delete(l.indexes, id)
	l.droppedIndexes = append(l.droppedIndexes, id)
}

// absorb adds the changes of the layer just above.
func (l *layer) absorb(above *layer) {
	for id, change := range above.oldNodes {
		l.setNode(id, change.before, change.after)
	}
	for _, change := range above.oldEdges {
		l.setEdge(change)
	}
	l.newNodes = append(wire.Room(l.newNodes, len(above.newNodes)), above.newNodes...)
	l.newEdges = append(wire.Room(l.newEdges, len(above.newEdges)), above.newEdges...)
	l.relinked, l.unlinked = append(l.relinked, above.relinked...), append(l.unlinked, above.unlinked...)
	l.deletesEdges = l.deletesEdges || above.deletesEdges
	for id, log := range above.indexes {
		own := l.index(id)
		own.entries = append(own.entries, log.entries...)
	}
	for _, id := range above.droppedIndexes {
		l.dropIndex(id)
	}
	l.bytes += above.bytes
}

// adjacency returns a node's links as they are with this layer, given those below it.
func (l *layer) adjacency(id value.NodeID, direction view.Direction, below view.Adjacency) view.Adjacency {
	links := below
	if l.link(); l.links[direction][id] != nil {
		list := l.links[direction][id]
		if list.unsorted {
			list.links, list.unsorted = slices.Clone(list.links), false // readers may hold the old array
			slices.SortFunc(list.links, view.Link.Compare)
		}
		links = view.MergeLinks(below, slices.Clip(list.links))
	}
	return l.withoutDeleted(links)
}

// between is adjacency for the links of one type from one node to another.
func (l *layer) between(pair value.Edge, below view.Adjacency) view.Adjacency {
	if l.pairs == nil && len(l.newEdges) > 0 {
		l.pairs = make(map[value.Edge]view.Adjacency, len(l.newEdges))
	}
	for ; l.paired < len(l.newEdges); l.paired++ {
		e := l.newEdges[l.paired].edge
		key := value.Edge{Source: e.Source, Target: e.Target, Type: e.Type}
		l.pairs[key] = append(l.pairs[key], view.OutgoingLink(e))
	}
	return l.withoutDeleted(view.MergeLinks(below, slices.Clip(l.pairs[pair])))
}

func (l *layer) withoutDeleted(links view.Adjacency) view.Adjacency {
	if !l.deletesEdges {
		return links
	}
	deleted := func(link view.Link) bool {
		record, changed := l.edge(link.EdgeID())
		return changed && !record.Exists()
	}
	if slices.ContainsFunc(links, deleted) {
		return slices.DeleteFunc(slices.Clone(links), deleted)
	}
	return links
}

func (l *layer) link() {
	if l.linked == 0 && len(l.newEdges) > 0 {
		l.links = [2]map[value.NodeID]*linkList{{}, {}}
	}
	for ; l.linked < len(l.newEdges); l.linked++ {
		e := l.newEdges[l.linked].edge
		addLink(l.links[view.Outgoing], e.Source, view.OutgoingLink(e))
		addLink(l.links[view.Incoming], e.Target, view.IncomingLink(e))
	}
}

func addLink(lists map[value.NodeID]*linkList, id value.NodeID, link view.Link) {
	list := lists[id]
	if list == nil {
		list = new(linkList)
		lists[id] = list
	} else if link.Compare(list.links[len(list.links)-1]) < 0 {
		list.unsorted = true
	}
	list.links = append(list.links, link)
}

// within appends the log's entries in a span, in order.
func (g *indexLog) within(dst []indexEntry, span view.Span) []indexEntry {
	if span.Low != span.High {
		for _, entry := range g.entries {
			if span.Holds(entry.term) {
				dst = append(dst, entry)
			}
		}
		return dst
	}
	if g.byTerm == nil {
		g.byTerm = make(map[string][]int, len(g.entries))
	}
	for ; g.looked < len(g.entries); g.looked++ {
		term := g.entries[g.looked].term
		g.byTerm[term] = append(g.byTerm[term], g.looked)
	}
	for _, i := range g.byTerm[span.Low] {
		dst = append(dst, g.entries[i])
	}
	return dst
}
