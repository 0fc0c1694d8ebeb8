package algo

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// readBatch is how many nodes' links are asked for at a time.
const readBatch = 1024

// subgraph is the nodes that have any of some labels, with the edges of some types between them.
// A node's place in nodes, which ascend, is its index in every array of an algorithm.
type subgraph struct {
	s     *batch.State
	types filter[value.TypeID]
	nodes []value.NodeID
	// places holds, by id, a node's place plus one. It is nil if the nodes are too sparse for that.
	places []int32
}

func newSubgraph(s *batch.State, labels filter[value.LabelID], types filter[value.TypeID]) (*subgraph, error) {
	g := &subgraph{s: s, types: types}
	if !labels.narrow {
		labels.ids = []value.LabelID{view.AnyLabel}
	}
	for _, label := range labels.ids {
		err := view.EachNode(s.View, label, 0, s.View.NodeLimit(), func(ids []value.NodeID) error {
			if err := reserve(s, &g.nodes, len(ids)); err != nil {
				return err
			}
			g.nodes = append(g.nodes, ids...)
			return s.Check()
		})
		if err != nil {
			return nil, err
		}
	}
	if len(labels.ids) > 1 {
		slices.Sort(g.nodes)
		g.nodes = slices.Compact(g.nodes)
	}
	const maxIDsPerNode = 32
	switch n := len(g.nodes); {
	case n >= math.MaxInt32:
		return nil, view.ErrBudget
	case n == 0 || g.nodes[n-1] > maxIDsPerNode*value.NodeID(n):
		return g, nil
	}
	if err := allocate(s, int(g.nodes[len(g.nodes)-1])+1, &g.places); err != nil {
		return nil, err
	}
	for place, id := range g.nodes {
		g.places[id] = int32(place) + 1
	}
	return g, nil
}

// open returns the subgraph that the settings name, or their fault.
func (c *settings) open(s *batch.State) (*subgraph, error) {
	if c.err != nil {
		return nil, c.err
	}
	return newSubgraph(s, c.labels, c.types)
}

// place returns -1 for a node that is outside.
func (g *subgraph) place(id value.NodeID) int32 {
	if id < value.NodeID(len(g.places)) {
		return g.places[id] - 1
	}
	return g.search(id)
}

func (g *subgraph) search(id value.NodeID) int32 {
	if place, found := slices.BinarySearch(g.nodes, id); found {
		return int32(place)
	}
	return -1
}

// eachNode gives visit each node's links of the subgraph's types, in order. Some may lead outside.
func (g *subgraph) eachNode(direction view.Direction, visit func(place int32, links view.Adjacency) error) error {
	return eachAdjacency(g.s, g.nodes, direction, g.types, func(i int, links view.Adjacency) error { return visit(int32(i), links) })
}

// eachAdjacency gives visit the links of each of the nodes, in order. They last for the call.
func eachAdjacency(s *batch.State, nodes []value.NodeID, direction view.Direction, types filter[value.TypeID], visit func(int, view.Adjacency) error) error {
	fetched := make([]view.Adjacency, min(len(nodes), readBatch))
	var buffer view.Adjacency
	for first := 0; first < len(nodes); first += readBatch {
		ids := nodes[first:min(first+readBatch, len(nodes))]
		if err := s.View.Neighbours(ids, direction, fetched[:len(ids)]); err != nil {
			return err
		}
		s.TouchLinks(fetched[:len(ids)])
		for i, links := range fetched[:len(ids)] {
			if err := s.Tick(1 + len(links)); err != nil {
				return err
			}
			if err := visit(first+i, ofTypes(links, types, &buffer)); err != nil {
				return err
			}
		}
	}
	return nil
}

// edgeLimit is at least the number of edges.
func (g *subgraph) edgeLimit() (limit int) {
	counts := g.s.View.Counts()
	if !g.types.narrow {
		return int(counts.Edges)
	}
	for _, id := range g.types.ids {
		limit += int(counts.Type(id))
	}
	return limit
}

// whole reports whether the subgraph has every node, and so as many edges as its limit.
func (g *subgraph) whole() bool { return int64(len(g.nodes)) == g.s.View.Counts().Nodes }

// matrix holds the places of each node's neighbours in one direction, ascending. Parallel edges count once.
type matrix struct {
	// starts has an item for each node, and one for the end.
	starts     []int
	neighbours []int32
}

func (m *matrix) row(place int) []int32 { return m.neighbours[m.starts[place]:m.starts[place+1]] }

func (g *subgraph) matrix(direction view.Direction) (*matrix, error) {
	m := &matrix{}
	if err := allocate(g.s, len(g.nodes)+1, &m.starts); err != nil {
		return nil, err
	}
	if g.whole() {
		if err := reserve(g.s, &m.neighbours, g.edgeLimit()); err != nil {
			return nil, err
		}
	}
	return m, g.eachNode(direction, func(place int32, links view.Adjacency) error {
		if err := reserve(g.s, &m.neighbours, len(links)); err != nil {
			return err
		}
		start := len(m.neighbours)
		row := m.neighbours[start:]
		for _, link := range links {
			if neighbour := g.place(link.Neighbour()); neighbour >= 0 {
				row = append(row, neighbour)
			}
		}
		m.neighbours = m.neighbours[:start+len(distinct(row))]
		m.starts[place+1] = len(m.neighbours)
		return nil
	})
}

// emitEach emits a row for each node, with the value that of gives for its place.
func (g *subgraph) emitEach(emit Emit, of func(place int) value.Value) error {
	row := make([]value.Value, 2)
	for place, id := range g.nodes {
		row[0], row[1] = id.Value(), of(place)
		if err := emit(row...); err != nil {
			return err
		}
	}
	return nil
}
