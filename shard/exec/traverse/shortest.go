package traverse

import (
	"math/bits"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// Finder answers the questions that a breadth-first search can: which nodes are
// within reach, and by which shortest paths. A path has at least minLength edges, which is 0 or 1.
type Finder struct {
	hop                  *Hop
	trails               *Trails
	minLength, maxLength int
	// reach is apart from the other two, as a caller may look for paths while it goes through the ends.
	reach, forward, backward search
	walker                   *Walker
	// length is the most edges of the paths being looked for. The backward search
	// has every node of theirs that is at most known edges from the end.
	length, known int

	ends   []value.NodeID
	bitmap []uint64
	chain  []int32
}

// NewFinder returns a finder that saves paths in trails.
func NewFinder(hop *Hop, trails *Trails, minLength, maxLength int) *Finder {
	f := &Finder{hop: hop, trails: trails, minLength: minLength, maxLength: maxLength, walker: NewWalker(hop, trails)}
	f.reach.hop, f.forward.hop, f.backward.hop, f.backward.backward = hop, hop, hop, true
	f.walker.chunk, f.walker.keep = 64, f.mayArrive
	return f
}

// mayArrive reports whether a path that has come so far to a node may still reach the end in time.
func (f *Finder) mayArrive(node value.NodeID, length int) bool {
	left := f.length - length
	if left > f.known {
		return true
	}
	distance := f.backward.distance(node)
	return distance != unreached && distance <= left
}

// FetchAhead reads the surroundings of many nodes together, so that the searches from
// each of them find in the view's cache much of what they would ask other processes for.
func (f *Finder) FetchAhead(nodes []value.NodeID, backward bool) error {
	const nodesEach = 256
	open := *f.hop
	open.Admit = nil
	s := search{hop: &open, backward: backward}
	s.start(0, nodes...)
	defer s.account.Clear(open.s)
	for s.depth < min(f.maxLength, wideDepth) && s.width() > 0 && len(s.visits) < nodesEach*len(nodes) {
		err := s.grow(nil, func(arcs []arc) {
			for _, a := range arcs {
				s.add(a)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Reach returns, ascending, the nodes at which a path from start ends. They last until the next call.
func (f *Finder) Reach(row int32, start value.NodeID) ([]value.NodeID, error) {
	s := &f.reach
	for s.start(row, start); s.depth < f.maxLength && s.width() > 0; {
		if err := s.grow(nil, s.addAll); err != nil {
			return nil, err
		}
	}
	visits := s.visits
	if f.minLength > 0 && (s.cycle == unreached || s.cycle > f.maxLength) {
		visits = visits[1:]
	}
	f.ends = f.ends[:0]
	if words := int(f.hop.s.View.NodeLimit()/64) + 1; words < 16*len(visits) && !f.hop.s.Plain {
		f.sortByBitmap(visits, words)
		return f.ends, nil
	}
	for i := range visits {
		f.ends = append(f.ends, visits[i].node())
	}
	slices.Sort(f.ends)
	return f.ends, nil
}

func (f *Finder) sortByBitmap(visits []visit, words int) {
	bitmap := batch.Resize(f.hop.s, &f.bitmap, words)
	clear(bitmap)
	for i := range visits {
		node := visits[i].node()
		bitmap[node/64] |= 1 << (node % 64)
	}
	for i, word := range bitmap {
		for ; word != 0; word &= word - 1 {
			f.ends = append(f.ends, value.NodeID(i*64+bits.TrailingZeros64(word)))
		}
	}
}

// TrailTo saves the first shortest path to a node that the last Reach gave, other than its start.
func (f *Finder) TrailTo(end value.NodeID) Trail {
	return f.reach.trail(f.trails, f.reach.seen.Find(uint64(end)), &f.chain)
}

// Connected reports whether there is a path from start to end.
func (f *Finder) Connected(row int32, start, end value.NodeID) (connected bool, err error) {
	f.backward.start(row, end)
	switch {
	case start != end:
		f.length, err = f.meet(row, start)
	case f.minLength > 0:
		f.length, err = f.shortestCycle()
	default:
		f.length = 0
	}
	return f.length != unreached && f.length <= f.maxLength, err
}

// Shortest visits the shortest paths from start to end, in the order of a Walker. Trail gives the one being visited.
func (f *Finder) Shortest(row int32, start, end value.NodeID, visit Visitor) error {
	if connected, err := f.Connected(row, start, end); !connected || err != nil {
		return err
	}
	if start != end {
		if err := f.markPaths(); err != nil {
			return err
		}
	}
	f.known = f.length
	return f.walker.Walk([]value.NodeID{start}, []int32{row}, f.length, f.length, visit)
}

// Between is Walker.Walk from one start, which leaves out many of the paths that cannot lead to end.
// It searches backward from end for half the length, so each half costs what a walk of that length does.
func (f *Finder) Between(row int32, start, end value.NodeID, minLength int, visit Visitor) error {
	if connected, err := f.Connected(row, start, end); !connected || err != nil {
		return err
	}
	if err := f.surround(row, end, f.maxLength); err != nil {
		return err
	}
	return f.walker.Walk([]value.NodeID{start}, []int32{row}, minLength, f.maxLength, visit)
}

// surround readies mayArrive for paths of at most length edges, by a search backward from their end.
func (f *Finder) surround(row int32, end value.NodeID, length int) error {
	const maxVisits = 1 << 16
	s := &f.backward
	for s.start(row, end); s.depth < length/2 && s.width() > 0 && len(s.visits) < maxVisits; {
		if err := s.grow(nil, s.addAll); err != nil {
			return err
		}
	}
	f.length = length
	f.known = s.depth
	if s.width() == 0 {
		f.known = length
	}
	return nil
}

// Trail saves the path that Shortest or Between is visiting.
func (f *Finder) Trail() Trail { return f.walker.Trail() }

// meet searches from both ends, always from the narrower frontier, and returns the distance between them.
func (f *Finder) meet(row int32, start value.NodeID) (int, error) {
	f.forward.start(row, start)
	for met := false; !met; {
		near, far := &f.forward, &f.backward
		if far.width() < near.width() && !f.hop.s.Plain {
			near, far = far, near
		}
		if near.width() == 0 || near.depth+far.depth >= f.maxLength {
			return unreached, nil
		}
		// Once the searches have met, only the other nodes at which they meet are of use.
		err := near.grow(nil, func(arcs []arc) {
			for _, a := range arcs {
				if far.seen.Find(uint64(a.link.Neighbour())) >= 0 {
					met = true
				} else if met {
					continue
				}
				near.add(a)
			}
		})
		if err != nil {
			return unreached, err
		}
	}
	return f.forward.depth + f.backward.depth, nil
}

// markPaths carries the backward search on through the forward one, so that it knows the distance of every node on a shortest path.
func (f *Finder) markPaths() error {
	back := &f.backward
	for back.depth < f.length-1 {
		rest := f.length - back.depth
		err := back.grow(func(node value.NodeID) bool { return f.forward.distance(node) == rest }, func(arcs []arc) {
			for _, a := range arcs {
				if f.forward.distance(a.link.Neighbour()) == rest-1 {
					back.add(a)
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *Finder) shortestCycle() (int, error) {
	s := &f.backward
	for s.depth < min(f.maxLength, s.cycle) && s.width() > 0 {
		if err := s.grow(nil, s.addAll); err != nil {
			return unreached, err
		}
	}
	return s.cycle, nil
}
