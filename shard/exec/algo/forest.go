package algo

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

var forestWording = wording{"MSF", "msf", " contains non-existent label:", " contains non-existent type:"}

// candidate is an edge that may join the forest. Its ends are places.
type candidate struct {
	weight         float64
	source, target int32
	link           view.Link
}

// before orders all candidates, so that there is just one best forest.
func (c *candidate) before(d *candidate) bool {
	if c.weight != d.weight {
		return c.weight < d.weight
	}
	return cmp.Or(
		cmp.Compare(min(c.source, c.target), min(d.source, d.target)),
		cmp.Compare(max(c.source, c.target), max(d.source, d.target)),
		cmp.Compare(c.link.EdgeID(), d.link.EdgeID())) < 0
}

// spanningForest gives a row for each tree of the lightest, or heaviest, forest that spans the nodes, whatever the edges' direction.
func spanningForest(s *batch.State, args []value.Value, emit Emit) error {
	c := readSettings(s.View.Schema(), args, forestWording, "weightAttribute", "objective")
	attribute, objective := c.get("weightAttribute", value.KindString, "a string"), c.get("objective", value.KindString, "a string")
	key, known := s.View.Schema().Keys.ID(attribute.Str())
	if !attribute.IsNull() && !known {
		c.fail(", unknown attribute: " + attribute.Str())
	}
	sign := 1.0
	if strings.EqualFold(objective.Str(), "maximize") {
		sign = -1
	} else if !objective.IsNull() && !strings.EqualFold(objective.Str(), "minimize") {
		c.fail(", unknown objective: " + objective.Str())
	}
	g, err := c.open(s)
	if err != nil {
		return err
	}
	candidates, err := g.candidates()
	if err == nil && !attribute.IsNull() {
		err = g.weigh(candidates, key, sign)
	}
	if err != nil {
		return err
	}
	trees, err := singletons(s, len(g.nodes))
	if err != nil {
		return err
	}
	chosen, err := boruvka(s, trees, candidates)
	if err != nil {
		return err
	}
	return g.emitTrees(trees, chosen, emit)
}

func (g *subgraph) candidates() (all []candidate, err error) {
	if g.whole() {
		if err := reserve(g.s, &all, g.edgeLimit()); err != nil {
			return nil, err
		}
	}
	err = g.eachNode(view.Outgoing, func(source int32, links view.Adjacency) error {
		if err := reserve(g.s, &all, len(links)); err != nil {
			return err
		}
		for _, link := range links {
			if target := g.place(link.Neighbour()); target >= 0 && target != source {
				all = append(all, candidate{source: source, target: target, link: link})
			}
		}
		return nil
	})
	return all, err
}

func (g *subgraph) edge(c *candidate) value.Edge {
	return c.link.Edge(g.nodes[c.source], view.Outgoing)
}

// weigh reads the weights. An edge without a number is the last resort, whatever the objective.
func (g *subgraph) weigh(candidates []candidate, key value.KeyID, sign float64) error {
	edge := func(i int) value.Edge { return g.edge(&candidates[i]) }
	return eachRecord(g.s, len(candidates), edge, func(i int, record value.Record) {
		candidates[i].weight = math.Inf(1)
		if v := record.Get(key); v.IsNumber() && !math.IsNaN(v.Number()) {
			candidates[i].weight = sign * v.Number()
		}
	})
}

// eachRecord gives visit the records of n edges, which it reads a batch at a time.
func eachRecord(s *batch.State, n int, edge func(i int) value.Edge, visit func(i int, record value.Record)) error {
	const size = 4 * readBatch
	edges, records := make([]value.Edge, min(n, size)), make([]value.Record, min(n, size))
	for first := 0; first < n; first += size {
		count := min(size, n-first)
		for i := range count {
			edges[i] = edge(first + i)
		}
		if err := s.View.Edges(edges[:count], records[:count]); err != nil {
			return err
		}
		for i, record := range records[:count] {
			visit(first+i, record)
		}
		if err := s.Tick(count); err != nil {
			return err
		}
	}
	return nil
}

// boruvka has each tree take its best edge to another, until there is none. It returns the edges taken, and overwrites candidates.
func boruvka(s *batch.State, trees partition, candidates []candidate) (chosen []candidate, err error) {
	// best holds, by root, the best edge so far. The zero candidate, a loop, stands for none.
	var best []candidate
	if err := allocate(s, len(trees), &best, &chosen); err != nil {
		return nil, err
	}
	for chosen = chosen[:0]; len(candidates) > 0; {
		left := candidates[:0]
		for i := range candidates {
			c := &candidates[i]
			if a, b := trees[c.source], trees[c.target]; a != b {
				for _, rival := range [...]*candidate{&best[a], &best[b]} {
					if rival.source == rival.target || c.before(rival) {
						*rival = *c
					}
				}
				left = append(left, *c)
			}
			if err := s.Tick(1); err != nil {
				return nil, err
			}
		}
		for _, c := range best {
			if trees.join(c.source, c.target) {
				chosen = append(chosen, c)
			}
		}
		for place, parent := range trees { // a parent comes before its child, so this leaves each place with its root
			trees[place] = trees[parent]
		}
		clear(best)
		candidates = left
	}
	return chosen, nil
}

// emitTrees emits the trees in order of their lowest node, each with its edges and nodes in order of id.
func (g *subgraph) emitTrees(roots partition, chosen []candidate, emit Emit) error {
	var places []int32
	var nodes, edges []value.Value
	if err := allocate(g.s, len(g.nodes), &places); err != nil {
		return err
	}
	if err := allocate(g.s, len(g.nodes), &nodes, &edges); err != nil {
		return err
	}
	for place := range places {
		places[place] = int32(place)
	}
	slices.SortFunc(places, func(a, b int32) int { return cmp.Or(cmp.Compare(roots[a], roots[b]), cmp.Compare(a, b)) })
	slices.SortFunc(chosen, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(roots[a.source], roots[b.source]), cmp.Compare(a.link.EdgeID(), b.link.EdgeID()))
	})
	for i, place := range places {
		nodes[i] = g.nodes[place].Value()
	}
	for i := range chosen {
		edges[i] = g.edge(&chosen[i]).Value()
	}
	for len(places) > 0 {
		n := 1
		for n < len(places) && roots[places[n]] == places[0] {
			n++
		}
		if err := emit(value.List(edges[:n-1:n-1]), value.List(nodes[:n:n])); err != nil {
			return err
		}
		places, nodes, edges = places[n:], nodes[n:], edges[n-1:]
	}
	return nil
}
