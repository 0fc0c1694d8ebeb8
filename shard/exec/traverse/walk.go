package traverse

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

const (
	// A path's first shallowDepth edges are searched one by one for a repeat, and the rest are in a set.
	shallowDepth = 16
	// Below wideDepth a level reads a whole batch of arcs ahead. Deeper ones read few, which bounds the memory of long paths.
	wideDepth   = 64
	narrowChunk = 8
	levelBytes  = 1024
)

// Visitor is given the end of each path that is found for an input row. It returns whether that row needs no more paths.
type Visitor func(row int32, end value.NodeID) (enough bool, err error)

// Walker finds every path that uses no edge twice, depth first and in adjacency order, a path before its extensions.
//
// Each level reads ahead a chunk of arcs, which may belong to many paths, and
// the level below it fetches the adjacency of all their ends in one call.
type Walker struct {
	hop    *Hop
	trails *Trails
	levels []*level
	// The current path has depth edges: the arc last taken at each of that many levels.
	depth int
	start value.NodeID
	used  [shallowDepth]value.EdgeID
	deep  map[value.EdgeID]bool
	// saved holds the trails of the first prefixes of the current path, as of generation.
	saved      []Trail
	generation uint64
	// keep, if not nil, says whether a path of so many edges may end at a node.
	keep func(node value.NodeID, length int) bool
	// enter, if not nil, is asked the same of the current path.
	enter func(node value.NodeID, length int) (bool, error)
	chunk int
}

type level struct {
	reader
	// opened is set once the reader has the ends of the chunk above.
	opened bool
	chunk  []arc
	taken  int
}

// NewWalker returns a walker that saves paths in trails.
func NewWalker(hop *Hop, trails *Trails) *Walker {
	return &Walker{hop: hop, trails: trails, levels: []*level{{}}, chunk: batch.Size}
}

// Walk visits the paths of from minLength to maxLength edges from each of starts. rows holds their input rows.
func (w *Walker) Walk(starts []value.NodeID, rows []int32, minLength, maxLength int, visit Visitor) error {
	top := w.levels[0]
	top.nodes, top.rows, top.chunk, top.taken = append(top.nodes[:0], starts...), append(top.rows[:0], rows...), nil, 0
	if maxLength > 0 {
		if err := top.open(w.hop, false); err != nil {
			return err
		}
	}
	for i, start := range starts {
		w.start, w.depth, w.saved = start, 0, w.saved[:0]
		clear(w.deep)
		enough := false
		var err error
		if minLength == 0 {
			enough, err = visit(rows[i], start)
		}
		if err == nil && !enough && maxLength > 0 {
			err = w.walkFrom(int32(i), rows[i], minLength, maxLength, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *Walker) walkFrom(start, row int32, minLength, maxLength int, visit Visitor) error {
	for parent := start; ; {
		l := w.levels[w.depth]
		if l.taken == len(l.chunk) || l.chunk[l.taken].from != parent {
			more, err := w.seek(l, parent)
			if err != nil {
				return err
			}
			if !more {
				if w.depth == 0 {
					return nil
				}
				parent = w.pop()
				continue
			}
		}
		link := l.chunk[l.taken].link
		l.taken++
		if !w.push(link.EdgeID()) {
			continue
		}
		if w.enter != nil {
			ok, err := w.enter(link.Neighbour(), w.depth)
			if err != nil {
				return err
			}
			if !ok {
				w.pop()
				continue
			}
		}
		if w.depth >= minLength {
			if enough, err := visit(row, link.Neighbour()); enough || err != nil {
				return err
			}
		}
		if w.depth == maxLength {
			w.pop()
			continue
		}
		parent = int32(l.taken - 1)
		if err := w.descend(l); err != nil {
			return err
		}
	}
}

// seek moves a level to its next arc from parent, and reports whether there is one.
func (w *Walker) seek(l *level, parent int32) (bool, error) {
	for {
		for l.taken < len(l.chunk) && l.chunk[l.taken].from < parent {
			l.taken++
		}
		if l.taken < len(l.chunk) {
			return l.chunk[l.taken].from == parent, nil
		}
		if l.at > int(parent) {
			return false, nil
		}
		l.skipTo(int(parent))
		if more, err := w.refill(l); !more || err != nil {
			return false, err
		}
	}
}

func (w *Walker) refill(l *level) (more bool, err error) {
	limit := w.chunk
	if w.depth >= wideDepth {
		limit = narrowChunk
	}
	arcs, err := l.next(limit)
	l.chunk, l.taken = arcs, 0
	if w.keep != nil {
		l.chunk = arcs[:0]
		for _, a := range arcs {
			if w.keep(a.link.Neighbour(), w.depth+1) {
				l.chunk = append(l.chunk, a)
			}
		}
	}
	if w.depth+1 < len(w.levels) {
		w.levels[w.depth+1].opened = false
	}
	return len(arcs) > 0, err
}

// descend readies the level below above, which the current path has just entered.
func (w *Walker) descend(above *level) error {
	if w.depth == len(w.levels) {
		w.levels = append(w.levels, &level{})
		w.hop.s.Hold(levelBytes)
	}
	l := w.levels[w.depth]
	if l.opened {
		return nil
	}
	s := w.hop.s
	nodes, rows := batch.Resize(s, &l.nodes, len(above.chunk)), batch.Resize(s, &l.rows, len(above.chunk))
	for i, a := range above.chunk {
		nodes[i], rows[i] = a.link.Neighbour(), above.rows[a.from]
	}
	l.opened, l.chunk, l.taken = true, nil, 0
	return l.open(w.hop, false)
}

// push adds an edge to the current path, unless it is there already.
func (w *Walker) push(edge value.EdgeID) bool {
	for _, used := range w.used[:min(w.depth, shallowDepth)] {
		if used == edge {
			return false
		}
	}
	switch {
	case w.depth < shallowDepth:
		w.used[w.depth] = edge
	case w.deep[edge]:
		return false
	case w.deep == nil:
		w.deep = map[value.EdgeID]bool{edge: true}
	default:
		w.deep[edge] = true
	}
	w.depth++
	return true
}

// uses reports whether the current path has an edge.
func (w *Walker) uses(edge value.EdgeID) bool {
	return slices.Contains(w.used[:min(w.depth, shallowDepth)], edge) || w.deep[edge]
}

// pop takes the last edge off the current path, and returns the position of the node that it left.
func (w *Walker) pop() int32 {
	w.depth--
	a := w.levels[w.depth].last()
	if w.depth >= shallowDepth {
		delete(w.deep, a.link.EdgeID())
	}
	w.saved = w.saved[:min(len(w.saved), w.depth+1)]
	return a.from
}

func (l *level) last() *arc { return &l.chunk[l.taken-1] }

// Trail saves the path that is being visited.
func (w *Walker) Trail() Trail {
	if len(w.saved) == 0 || w.generation != w.trails.generation {
		w.saved, w.generation = append(w.saved[:0], w.trails.start(w.start)), w.trails.generation
	}
	for n := len(w.saved); n <= w.depth; n++ {
		w.saved = append(w.saved, w.trails.extend(w.saved[n-1], *w.levels[n-1].last()))
	}
	return w.saved[w.depth]
}
