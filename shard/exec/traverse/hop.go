// Package traverse follows edges: one hop, every path, and shortest paths.
//
// Adjacency is fetched for many nodes at once, but the order of every result
// depends on the graph alone.
package traverse

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// Hop says which edges a relationship of a pattern may follow.
type Hop struct {
	s         *batch.State
	direction plan.Direction
	types     batch.Names[value.TypeID]
	// Admit, if not nil, returns the positions of the edges that may be used, ascending.
	// rows says which input row each edge was reached from, and never descends.
	Admit func(rows []int32, edges batch.Column) ([]int32, error)
}

// NewHop returns the hop of a step.
func NewHop(s *batch.State, step *plan.Step) *Hop {
	return &Hop{s: s, direction: step.Direction, types: batch.Types(step.Types...)}
}

// Run is some of a node's links, next to each other in its adjacency.
type Run struct {
	Links     view.Adjacency
	Direction view.Direction
	// SkipLoops is set on the second side of an undirected hop, as the first gave the loops.
	SkipLoops bool
}

// Neighbourhood holds the links that a hop may follow from each of some nodes.
type Neighbourhood struct {
	types   []value.TypeID
	anyType bool
	// sides are the directions fetched, in the order in which the hop gives their edges.
	sides      int
	directions [2]view.Direction
	links      [2][]view.Adjacency
	runs       []Run
}

// Fetch reads the links of nodes. Backward reads those by which the hop arrives at them.
func (h *Neighbourhood) Fetch(hop *Hop, nodes []value.NodeID, backward bool) error {
	h.aim(hop, len(nodes), backward)
	for side := range h.sides {
		if err := hop.s.View.Neighbours(nodes, h.directions[side], batch.Resize(hop.s, &h.links[side], len(nodes))); err != nil {
			return err
		}
		hop.s.TouchLinks(h.links[side])
	}
	return hop.s.Tick(len(nodes))
}

// FetchBetween reads the links by which a hop of one type leads from the Source of each pair to its Target. It changes pairs.
func (h *Neighbourhood) FetchBetween(hop *Hop, pairs []value.Edge) error {
	h.aim(hop, len(pairs), false)
	for side := range h.sides {
		incoming := h.directions[side] == view.Incoming
		for i := range pairs {
			if pairs[i].Type = h.types[0]; incoming {
				pairs[i].Source, pairs[i].Target = pairs[i].Target, pairs[i].Source
			}
		}
		found := batch.Resize(hop.s, &h.links[side], len(pairs))
		if err := hop.s.View.Between(pairs, found); err != nil {
			return err
		}
		for i := 0; incoming && i < len(found); i++ {
			turned := make(view.Adjacency, len(found[i]))
			for j, link := range found[i] {
				turned[j] = view.IncomingLink(link.Edge(pairs[i].Source, view.Outgoing))
			}
			found[i] = turned
		}
	}
	return hop.s.Tick(len(pairs))
}

// aim works out which sides of so many nodes are to be fetched.
func (h *Neighbourhood) aim(hop *Hop, nodes int, backward bool) {
	h.types, h.anyType = hop.types.IDs(hop.s), hop.types.Len() == 0
	h.sides, h.directions = 1, [2]view.Direction{view.Outgoing, view.Incoming}
	if (hop.direction == plan.Incoming) != backward {
		h.directions = [2]view.Direction{view.Incoming, view.Outgoing}
	}
	if hop.direction == plan.Both {
		h.sides = 2
	}
	if nodes == 0 || len(h.types) == 0 && !h.anyType {
		h.sides = 0
	}
}

// Runs returns the links of the i-th node. They last until the next call.
func (h *Neighbourhood) Runs(i int) []Run {
	h.runs = h.runs[:0]
	for side := range h.sides {
		links := h.links[side][i]
		if h.anyType {
			h.add(links, side)
		}
		for _, edgeType := range h.types {
			h.add(links.OfType(edgeType), side)
		}
	}
	return h.runs
}

// RunsTo returns the links from the i-th node to one neighbour. They last until the next call.
func (h *Neighbourhood) RunsTo(i int, neighbour value.NodeID) []Run {
	h.runs = h.runs[:0]
	for side := range h.sides {
		links := h.links[side][i]
		for _, edgeType := range h.types {
			h.add(links.To(edgeType, neighbour), side)
		}
		for h.anyType && len(links) > 0 {
			edgeType := links[0].Type()
			ofType := links.OfType(edgeType)
			h.add(ofType.To(edgeType, neighbour), side)
			links = links[len(ofType):]
		}
	}
	return h.runs
}

func (h *Neighbourhood) add(links view.Adjacency, side int) {
	if len(links) > 0 {
		h.runs = append(h.runs, Run{links, h.directions[side], side == 1})
	}
}

// arc is a link from one of a list of nodes.
type arc struct {
	link      view.Link
	from      int32
	direction view.Direction
}

// reader gives the arcs that a hop admits from some nodes, a chunk at a time.
type reader struct {
	hop   *Hop
	nodes []value.NodeID
	// rows holds the input row of each node.
	rows []int32
	hood Neighbourhood
	// runs are the links of nodes[at] that are still unread.
	at   int
	runs []Run

	arcs    []arc
	arcRows []int32
	edges   batch.Column
}

// open starts on the nodes and rows that the caller has filled in.
func (r *reader) open(hop *Hop, backward bool) error {
	r.hop, r.at, r.runs = hop, -1, nil
	return r.hood.Fetch(hop, r.nodes, backward)
}

// skipTo passes over the nodes before the i-th.
func (r *reader) skipTo(i int) {
	if r.at < i {
		r.at, r.runs = i-1, nil
	}
}

// next returns at most limit arcs, and none only at the end. They are the caller's until the next call.
func (r *reader) next(limit int) ([]arc, error) {
	for {
		r.read(limit)
		read := len(r.arcs)
		if err := r.hop.s.Tick(read); err != nil || read == 0 || r.hop.Admit == nil {
			return r.arcs, err
		}
		if err := r.admit(); err != nil || len(r.arcs) > 0 {
			return r.arcs, err
		}
	}
}

func (r *reader) read(limit int) {
	arcs := r.arcs[:0]
	for len(arcs) < limit {
		if len(r.runs) == 0 {
			if r.at+1 >= len(r.nodes) {
				break
			}
			r.at++
			r.runs = r.hood.Runs(r.at)
			continue
		}
		run, node := &r.runs[0], r.nodes[r.at]
		n := min(len(run.Links), limit-len(arcs))
		for _, link := range run.Links[:n] {
			if !run.SkipLoops || link.Neighbour() != node {
				arcs = append(arcs, arc{link, int32(r.at), run.Direction})
			}
		}
		if run.Links = run.Links[n:]; len(run.Links) == 0 {
			r.runs = r.runs[1:]
		}
	}
	r.arcs = arcs
}

func (r *reader) admit() error {
	s := r.hop.s
	rows, edges := batch.Resize(s, &r.arcRows, len(r.arcs)), batch.Resize(s, &r.edges, len(r.arcs))
	for i, a := range r.arcs {
		rows[i], edges[i] = r.rows[a.from], a.link.Edge(r.nodes[a.from], a.direction).Value()
	}
	mark := s.Mark()
	admitted, err := r.hop.Admit(rows, edges)
	s.Drop(mark)
	for i, at := range admitted {
		r.arcs[i] = r.arcs[at]
	}
	r.arcs = r.arcs[:len(admitted)]
	return err
}
