package view

import (
	"cmp"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Direction picks one of a node's two adjacencies.
type Direction uint8

// The two directions.
const (
	Outgoing Direction = iota
	Incoming
)

// Link is an edge as one of its ends sees it. The 128 bits are, from the top,
// type (32), neighbour (48) and edge id (48), so links sort as numbers.
type Link struct{ hi, lo uint64 }

// NewLink returns the link to a neighbour.
func NewLink(edgeType value.TypeID, neighbour value.NodeID, id value.EdgeID) Link {
	return Link{uint64(edgeType)<<32 | uint64(neighbour)>>16, uint64(neighbour)<<48 | uint64(id)}
}

// OutgoingLink returns an edge as its source sees it.
func OutgoingLink(e value.Edge) Link { return NewLink(e.Type, e.Target, e.ID) }

// IncomingLink returns an edge as its target sees it.
func IncomingLink(e value.Edge) Link { return NewLink(e.Type, e.Source, e.ID) }

// Type returns the edge's type.
func (l Link) Type() value.TypeID { return value.TypeID(l.hi >> 32) }

// Neighbour returns the node at the other end.
func (l Link) Neighbour() value.NodeID { return value.NodeID(uint64(uint32(l.hi))<<16 | l.lo>>48) }

// EdgeID returns the edge's id.
func (l Link) EdgeID() value.EdgeID { return value.EdgeID(l.lo % value.IDLimit) }

// Edge returns the whole edge, given the node and the direction in which the link was found.
func (l Link) Edge(node value.NodeID, direction Direction) value.Edge {
	if direction == Outgoing {
		return value.Edge{ID: l.EdgeID(), Source: node, Target: l.Neighbour(), Type: l.Type()}
	}
	return value.Edge{ID: l.EdgeID(), Source: l.Neighbour(), Target: node, Type: l.Type()}
}

// Compare orders links by type, neighbour and edge id.
func (l Link) Compare(m Link) int {
	if l.hi != m.hi {
		return cmp.Compare(l.hi, m.hi)
	}
	return cmp.Compare(l.lo, m.lo)
}

// Adjacency is the links of one node in one direction, ascending. A loop is in both directions.
type Adjacency []Link

// OfType returns the links of one type.
func (a Adjacency) OfType(edgeType value.TypeID) Adjacency {
	if len(a) == 0 || a[0].Type() == edgeType && a[len(a)-1].Type() == edgeType {
		return a
	}
	a = a[a.Search(NewLink(edgeType, 0, 0)):]
	return a[:a.Search(NewLink(edgeType+1, 0, 0))]
}

// To returns the links of one type to one neighbour.
func (a Adjacency) To(edgeType value.TypeID, neighbour value.NodeID) Adjacency {
	a = a[a.Search(NewLink(edgeType, neighbour, 0)):]
	n := 0
	for n < len(a) && a[n].Type() == edgeType && a[n].Neighbour() == neighbour {
		n++
	}
	return a[:n]
}

// Search returns the position of the first link that is not below l.
func (a Adjacency) Search(l Link) int {
	low, high := 0, len(a)
	for low < high {
		mid := int(uint(low+high) >> 1)
		if m := a[mid]; m.hi < l.hi || m.hi == l.hi && m.lo < l.lo {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// Hit is an entry of an index: a node, or an edge as its source and outgoing link.
type Hit struct {
	Node value.NodeID
	Link Link
}

// Compare orders hits as a scan, and an outgoing expansion after it, would meet them.
func (h Hit) Compare(g Hit) int {
	if h.Node != g.Node {
		return cmp.Compare(h.Node, g.Node)
	}
	return h.Link.Compare(g.Link)
}
