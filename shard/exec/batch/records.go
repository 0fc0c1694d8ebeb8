package batch

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// SlotRecords is Records for the current column of a slot. It fetches once for
// each batch, however many properties and labels are read. The result lasts until the slot is set again.
func (s *State) SlotRecords(slot plan.Slot) (records []value.Record, allEntities bool, err error) {
	r := &s.registers[slot]
	if r.fetched != s.epoch || s.Plain {
		if r.allEntities, err = s.Records(r.column, &r.records); err != nil {
			return nil, false, err
		}
		r.fetched = s.epoch
	} else if r.allEntities || anyEntity(r.column) {
		s.reads++
	}
	return r.records, r.allEntities, nil
}

func anyEntity(c Column) bool {
	for i := range c {
		if kind := c[i].Kind(); kind == value.KindNode || kind == value.KindEdge {
			return true
		}
	}
	return false
}

// Records fills a buffer with the record of each node and edge in c, and the empty
// record for any other value. It makes at most one call for the nodes and one for the edges.
func (s *State) Records(c Column, buffer *[]value.Record) (allEntities bool, err error) {
	out := Resize(s, buffer, len(c))
	nodes := Resize(s, &s.nodes, len(c))
	k := 0
	for i := range c {
		nodes[k] = c[i].Node()
		k += Bit(c[i].Kind() == value.KindNode)
	}
	if k == len(c) {
		s.reads++
		err := s.View.Nodes(nodes, out)
		if scattered := k > 2 && nodes[k-1]-nodes[0] > value.NodeID(2*k); scattered {
			s.touchRecords(out)
		}
		return true, err
	}
	edges := s.edges[:0]
	for i := range c {
		if c[i].Kind() == value.KindEdge {
			edges = append(edges, c[i].Edge())
		}
	}
	s.edges = edges
	if len(edges) == len(c) {
		s.reads++
		return true, s.View.Edges(edges, out)
	}
	return k+len(edges) == len(c), s.mixedRecords(c, nodes[:k], edges, out)
}

func (s *State) mixedRecords(c Column, nodes []value.NodeID, edges []value.Edge, out []value.Record) error {
	clear(out)
	found := Resize(s, &s.records, len(nodes)+len(edges))
	if len(found) == 0 {
		return nil
	}
	s.reads++
	ofNodes, ofEdges := found[:len(nodes)], found[len(nodes):]
	if len(nodes) > 0 {
		if err := s.View.Nodes(nodes, ofNodes); err != nil {
			return err
		}
	}
	if len(edges) > 0 {
		if err := s.View.Edges(edges, ofEdges); err != nil {
			return err
		}
	}
	for i := range c {
		switch c[i].Kind() {
		case value.KindNode:
			out[i], ofNodes = ofNodes[0], ofNodes[1:]
		case value.KindEdge:
			out[i], ofEdges = ofEdges[0], ofEdges[1:]
		default:
		}
	}
	return nil
}

// touchRecords reads a little of each record. A loop this short has many cache
// misses in flight at once, where the loops that use the records would wait for them one by one.
func (s *State) touchRecords(records []value.Record) {
	const cacheLine = 64
	var sum byte
	for _, r := range records {
		if len(r) > 0 {
			sum += r[0] + r[min(cacheLine, len(r)-1)]
		}
	}
	s.touched += uint64(sum)
}

// TouchLinks is touchRecords for adjacencies.
func (s *State) TouchLinks(links []view.Adjacency) {
	var sum value.TypeID
	for _, l := range links {
		if len(l) > 0 {
			sum += l[0].Type() + l[len(l)/2].Type() + l[len(l)-1].Type()
		}
	}
	s.touched += uint64(sum)
}
