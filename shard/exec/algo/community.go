package algo

import (
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// partition is disjoint sets of places. Each holds its parent, and a set's root is its lowest place.
type partition []int32

// singletons returns a partition with a set for each of n places.
func singletons(s *batch.State, n int) (partition, error) {
	var p []int32
	err := allocate(s, n, &p)
	for place := range p {
		p[place] = int32(place)
	}
	return p, err
}

func (p partition) root(place int32) int32 {
	for p[place] != place {
		p[place] = p[p[place]]
		place = p[place]
	}
	return place
}

// join merges the sets of two places, and reports whether they differed.
func (p partition) join(a, b int32) bool {
	if a, b = p.root(a), p.root(b); a != b {
		p[max(a, b)] = min(a, b)
	}
	return a != b
}

// components names each weakly connected component by its lowest node id. It holds no edges.
func components(s *batch.State, args []value.Value, emit Emit) error {
	g, err := readSettings(s.View.Schema(), args, wording{procedure: "wcc", prefix: "wcc"}).open(s)
	if err != nil {
		return err
	}
	sets, err := singletons(s, len(g.nodes))
	if err != nil {
		return err
	}
	err = g.eachNode(view.Outgoing, func(place int32, links view.Adjacency) error {
		for _, link := range links {
			if neighbour := g.place(link.Neighbour()); neighbour >= 0 && sets[neighbour] != sets[place] {
				sets.join(place, neighbour)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.emitEach(emit, func(place int) value.Value { return value.Int(int64(g.nodes[sets.root(int32(place))])) })
}

const defaultIterations = 10

var propagationWording = wording{"labelPropagation", "labelPropagation", ", unknown label ", ", unknown relationship-type "}

// labelPropagation starts each node in a community of its own. In each round all nodes at once
// join the community that most of their neighbours, in either direction, are in: the lowest, in a tie.
func labelPropagation(s *batch.State, args []value.Value, emit Emit) error {
	c := readSettings(s.View.Schema(), args, propagationWording, "maxIterations")
	rounds := c.positive("maxIterations", defaultIterations)
	g, err := c.open(s)
	if err != nil {
		return err
	}
	neighbours, err := g.undirected()
	if err != nil {
		return err
	}
	var communities, next, votes []int32
	if err := allocate(s, len(g.nodes), &communities, &next, &votes); err != nil {
		return err
	}
	for place := range communities {
		communities[place] = int32(place)
	}
	for changed := true; changed && rounds > 0; rounds-- {
		changed = false
		for place, own := range communities {
			best, most, voters := own, int32(0), neighbours.row(place)
			for _, voter := range voters {
				community := communities[voter]
				votes[community]++
				if n := votes[community]; n > most || n == most && community < best {
					best, most = community, n
				}
			}
			for _, voter := range voters {
				votes[communities[voter]] = 0
			}
			next[place], changed = best, changed || best != own
			if err := s.Tick(1 + len(voters)/4); err != nil {
				return err
			}
		}
		communities, next = next, communities
	}
	return g.emitEach(emit, func(place int) value.Value { return value.Int(int64(g.nodes[communities[place]])) })
}

// undirected returns the union of the two directions' matrices.
func (g *subgraph) undirected() (*matrix, error) {
	outgoing, err := g.matrix(view.Outgoing)
	if err != nil {
		return nil, err
	}
	incoming, err := g.matrix(view.Incoming)
	if err != nil {
		return nil, err
	}
	both := &matrix{}
	if err := allocate(g.s, len(g.nodes)+1, &both.starts); err != nil {
		return nil, err
	}
	if err := reserve(g.s, &both.neighbours, 2*len(outgoing.neighbours)); err != nil {
		return nil, err
	}
	for place := range g.nodes {
		a, b, merged := outgoing.row(place), incoming.row(place), both.neighbours
		for len(a) > 0 && len(b) > 0 {
			x, y := a[0], b[0]
			merged, a, b = append(merged, min(x, y)), a[batch.Bit(x <= y):], b[batch.Bit(y <= x):]
		}
		both.neighbours = append(append(merged, a...), b...)
		both.starts[place+1] = len(both.neighbours)
	}
	return both, nil
}
