package traverse

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// Trails stores paths as a tree of steps, so that one costs a few words until it is needed as a value.
type Trails struct {
	steps []trailStep
	// generation changes when the steps are dropped.
	generation uint64

	paths []value.Path
	nodes []value.NodeID
	edges []value.Edge
}

// Trail is a path in a Trails.
type Trail int32

const noTrail Trail = -1

// trailStep is a path's last link. Its parent is the path before that link, or noTrail if the link only names the start.
type trailStep struct {
	link      view.Link
	parent    Trail
	length    int32
	direction view.Direction
}

// Clear drops all trails. Values made of them stay valid.
func (t *Trails) Clear() {
	t.steps = t.steps[:0]
	t.generation++
}

// Steps returns how many steps are stored.
func (t *Trails) Steps() int { return len(t.steps) }

// Length returns the number of edges in a trail.
func (t *Trails) Length(trail Trail) int { return int(t.steps[trail].length) }

func (t *Trails) start(node value.NodeID) Trail {
	t.steps = append(t.steps, trailStep{link: view.NewLink(0, node, 0), parent: noTrail})
	return Trail(len(t.steps) - 1)
}

func (t *Trails) extend(parent Trail, a arc) Trail {
	t.steps = append(t.steps, trailStep{a.link, parent, t.steps[parent].length + 1, a.direction})
	return Trail(len(t.steps) - 1)
}

// Values sets out[i] to the path, marked as Hops, of the trail whose number is in trails.At(i).
func (t *Trails) Values(s *batch.State, trails, out batch.Column, reversed bool) error {
	for i := range out {
		step := &t.steps[trails.At(i).Int()]
		length, rest := int(step.length), len(out)-i
		p := &take(&t.paths, 1, rest)[0]
		p.Nodes, p.Edges, p.Hops = take(&t.nodes, length+1, rest), take(&t.edges, length, rest), true
		for at := length; at > 0; at-- {
			parent := &t.steps[step.parent]
			p.Nodes[at], p.Edges[at-1] = step.link.Neighbour(), step.link.Edge(parent.link.Neighbour(), step.direction)
			step = parent
		}
		p.Nodes[0] = step.link.Neighbour()
		if reversed {
			slices.Reverse(p.Nodes)
			slices.Reverse(p.Edges)
		}
		out[i] = p.Value()
		if err := s.Scratch(value.Size(out[i])); err != nil {
			return err
		}
	}
	return nil
}

// take cuts n items from a slab. Slabs are small, because a path that is kept holds on to all of its slab.
func take[T any](slab *[]T, n, takers int) []T {
	const maxSlab = 64
	if len(*slab) < n {
		*slab = make([]T, max(n, min(n*takers, maxSlab)))
	}
	items := (*slab)[:n:n]
	*slab = (*slab)[n:]
	return items
}
