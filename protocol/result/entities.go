package result

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

const (
	// maxKept is the most entities for which an idle encoder keeps room.
	maxKept = 1 << 14
	// entityCost is about the least that an entity takes in a reply. It is
	// charged ahead, since a list may repeat one long path many times.
	entityCost = 24
)

// entities holds the records of the nodes and edges in a batch of rows, in
// the order in which a walk of the rows meets them, repeats included. The
// verbose, compact and preview encoders walk the same way, and take them one by one.
type entities struct {
	graph  Graph
	schema *schema.Schema

	nodes              []value.NodeID
	edges              []value.Edge
	nodeRecords        []value.Record
	edgeRecords        []value.Record
	nextNode, nextEdge int
}

func (s *entities) takeNode() value.Record {
	s.nextNode++
	return s.nodeRecords[s.nextNode-1]
}

func (s *entities) takeEdge() value.Record {
	s.nextEdge++
	return s.edgeRecords[s.nextEdge-1]
}

func (s *entities) release() {
	if cap(s.nodes)+cap(s.edges) > maxKept {
		*s = entities{graph: s.graph}
	}
	clear(s.nodeRecords)
	clear(s.edgeRecords)
	s.nodeRecords, s.edgeRecords = s.nodeRecords[:0], s.edgeRecords[:0]
}

// fetch reads the records that a batch of rows shows.
func (e *Encoder) fetch(columns [][]value.Value, n int) {
	s := &e.entities
	s.nodes, s.edges, s.nextNode, s.nextEdge = s.nodes[:0], s.edges[:0], 0, 0
	for row := range n {
		for _, column := range columns {
			if v := column[row]; v.Kind() >= value.KindList {
				e.collect(v)
			}
		}
	}
	if e.err != nil || len(s.nodes)+len(s.edges) == 0 {
		return
	}
	s.schema = s.graph.Schema()
	if e.isEigon() {
		e.document.addEnds(s)
	}
	s.nodeRecords = slices.Grow(s.nodeRecords[:0], len(s.nodes))[:len(s.nodes)]
	s.edgeRecords = slices.Grow(s.edgeRecords[:0], len(s.edges))[:len(s.edges)]
	if len(s.nodes) > 0 {
		if err := s.graph.Nodes(s.nodes, s.nodeRecords); err != nil {
			e.fail(err)
			return
		}
	}
	if len(s.edges) > 0 {
		if err := s.graph.Edges(s.edges, s.edgeRecords); err != nil {
			e.fail(err)
		}
	}
}

func (e *Encoder) collect(v value.Value) {
	s := &e.entities
	switch kind := v.Kind(); {
	case !e.fits(len(e.dst) + entityCost*(len(s.nodes)+len(s.edges))):
	case kind == value.KindNode:
		s.nodes = append(s.nodes, v.Node())
	case kind == value.KindEdge:
		s.edges = append(s.edges, v.Edge())
	case e.options.Format == Verbose: // it shows only the id of an entity that is inside another value
	case kind == value.KindPath:
		s.nodes = append(s.nodes, v.Path().Nodes...)
		s.edges = append(s.edges, v.Path().Edges...)
	case kind == value.KindList:
		e.collectAll(v.List())
	case kind == value.KindMap:
		e.collectAll(v.Map().Values)
	}
}

func (e *Encoder) collectAll(values []value.Value) {
	for _, v := range values {
		if v.Kind() >= value.KindList {
			e.collect(v)
		}
	}
}
