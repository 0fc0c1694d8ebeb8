package traverse

import (
	"math"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// unreached is the distance of a node that a search has not found.
	unreached  = math.MaxInt32
	visitBytes = batch.IDBytes + 48
)

// search is a breadth-first search. It finds nodes in adjacency order, so its
// tree holds, of each node's shortest paths, the one that a Walker meets first.
type search struct {
	hop      *Hop
	backward bool
	row      int32
	seen     batch.IDTable
	// visits are numbered as seen numbers them. Those from frontier on are at depth.
	visits   []visit
	frontier int
	depth    int
	// cycle is the length of the shortest path found from the root back to it.
	cycle   int
	reader  reader
	origins []int32
	account batch.Account
}

// visit is a node, as the arc by which it was found. The root's arc only names it.
type visit struct {
	arc
	depth int32
	// branch is the visit at depth 1 that this one descends from.
	branch int32
}

func (v *visit) node() value.NodeID { return v.link.Neighbour() }

func (s *search) start(row int32, roots ...value.NodeID) {
	s.row, s.visits, s.frontier, s.depth, s.cycle = row, s.visits[:0], 0, 0, unreached
	s.seen.Reset()
	s.account.Clear(s.hop.s)
	for _, root := range roots {
		if _, added := s.seen.Add(uint64(root)); added {
			s.visits = append(s.visits, visit{arc: arc{link: view.NewLink(0, root, 0), from: -1}})
		}
	}
}

func (s *search) width() int { return len(s.visits) - s.frontier }

func (s *search) distance(node value.NodeID) int {
	if at := s.seen.Find(uint64(node)); at >= 0 {
		return int(s.visits[at].depth)
	}
	return unreached
}

// grow adds a level. It leaves the frontier nodes that from accepts, and hands
// their arcs to meet, which calls add on those it wants. A nil from accepts all.
func (s *search) grow(from func(value.NodeID) bool, meet func(arcs []arc)) error {
	r, at, end := &s.reader, s.frontier, len(s.visits)
	s.frontier = end
	s.depth++
	for at < end {
		r.nodes, r.rows, s.origins = r.nodes[:0], r.rows[:0], s.origins[:0]
		for ; at < end && len(r.nodes) < batch.Size; at++ {
			if node := s.visits[at].node(); from == nil || from(node) {
				r.nodes, r.rows, s.origins = append(r.nodes, node), append(r.rows, s.row), append(s.origins, int32(at))
			}
		}
		if err := r.open(s.hop, s.backward); err != nil {
			return err
		}
		if err := s.drain(meet); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) drain(meet func(arcs []arc)) error {
	for {
		arcs, err := s.reader.next(batch.Size)
		if err != nil || len(arcs) == 0 {
			return err
		}
		before := len(s.visits)
		meet(arcs)
		s.account.Add(s.hop.s, (len(s.visits)-before)*visitBytes)
	}
}

// add visits the end of an arc if it is new, and returns its number.
func (s *search) add(a arc) (at int32, added bool) {
	if at, added = s.seen.Add(uint64(a.link.Neighbour())); added {
		a.from = s.origins[a.from]
		v := visit{arc: a, depth: int32(s.depth), branch: at}
		if s.depth > 1 {
			v.branch = s.visits[a.from].branch
		}
		s.visits = append(s.visits, v)
	}
	return at, added
}

// addAll visits the ends of arcs, and looks among the rest for a cycle through the root.
func (s *search) addAll(arcs []arc) {
	undirected := s.hop.direction == plan.Both
	for _, a := range arcs {
		at, added := s.add(a)
		if added || at != 0 && !undirected {
			continue
		}
		from, to := &s.visits[s.origins[a.from]], &s.visits[at]
		// Undirected, an edge closes a cycle if it is outside the tree and joins two branches, or is a loop on the root.
		if undirected && from.depth > 0 && (from.branch == to.branch || from.link.EdgeID() == a.link.EdgeID()) {
			continue
		}
		s.cycle = min(s.cycle, int(from.depth+to.depth)+1)
	}
}

// trail saves the tree's path to a visit.
func (s *search) trail(trails *Trails, at int32, scratch *[]int32) Trail {
	chain := (*scratch)[:0]
	for ; at > 0; at = s.visits[at].from {
		chain = append(chain, at)
	}
	*scratch = chain
	trail := trails.start(s.visits[0].node())
	for i := len(chain) - 1; i >= 0; i-- {
		trail = trails.extend(trail, s.visits[chain[i]].arc)
	}
	return trail
}
