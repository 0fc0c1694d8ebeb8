package hnsw

import (
	"math"
	"slices"
)

// candidate is an item's distance and its place, packed so that nearer ones are smaller. NaN is the farthest.
type candidate uint64

func newCandidate(distance float32, place uint32) candidate {
	bits := math.Float32bits(distance)
	switch {
	case math.IsNaN(float64(distance)):
		bits = math.MaxUint32 - bits>>31
	case bits>>31 != 0:
		bits = ^bits
	default:
		bits |= 1 << 31
	}
	return candidate(bits)<<32 | candidate(place)
}

func (c candidate) place() uint32 { return uint32(c) }

// rank orders candidates by their distance alone.
func (c candidate) rank() uint32 { return uint32(c >> 32) }

func (c candidate) distance() float32 {
	switch bits := c.rank(); {
	case bits == math.MaxUint32-1:
		return math.Float32frombits(bits) // a NaN that had its sign set
	case bits>>31 == 0:
		return math.Float32frombits(^bits)
	default:
		return math.Float32frombits(bits &^ (1 << 31))
	}
}

// heap has its smallest candidate first.
type heap []candidate

func (h *heap) push(c candidate) {
	*h = append(*h, c)
	s, i := *h, len(*h)-1
	for ; i > 0 && s[(i-1)/2] > c; i = (i - 1) / 2 {
		s[i] = s[(i-1)/2]
	}
	s[i] = c
}

func (h *heap) pop() candidate {
	s, n := *h, len(*h)-1
	top, last, i := s[0], s[n], 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && s[child+1] < s[child] {
			child++
		}
		if last <= s[child] {
			break
		}
		s[i], i = s[child], child
	}
	s[i], *h = last, s[:n]
	return top
}

// walk is one search of the graph as it was at some moment. It ignores links to items that were linked later.
type walk[T any] struct {
	*Index[T]
	state[T]
	from    *Item[T]
	visited []uint64
	// best holds complements, so that its first is the farthest.
	open, best heap
	fresh      []uint32
	// warmed only keeps the compiler from dropping the reads that fill the processor's cache.
	warmed float32
}

func (x *Index[T]) startWalk(s state[T], from *Item[T]) *walk[T] {
	w, _ := x.walks.Get().(*walk[T])
	if w == nil {
		w = &walk[T]{Index: x}
	}
	words := (s.linked + 63) / 64
	w.state, w.from, w.visited = s, from, slices.Grow(w.visited[:0], words)[:words]
	return w
}

func (x *Index[T]) endWalk(w *walk[T]) {
	w.from = nil
	x.walks.Put(w)
}

func (w *walk[T]) measure(place uint32) candidate {
	return newCandidate(w.between(w.from, w.items[place]), place)
}

// descend goes down from the entry, always to a nearer item, and returns where it reaches a level.
func (w *walk[T]) descend(to int) candidate {
	at := w.measure(w.entry)
	for level := int(w.items[w.entry].levels) - 1; level > to; level-- {
		at = w.nearest(at, level, descentBreadth, nil)[0]
	}
	return at
}

// descentBreadth is how many candidates are kept on the upper levels. With one, a walk often ends in the wrong cluster.
const descentBreadth = 8

// nearest returns up to breadth wanted items of a level, nearest first, until its next call. A nil wanted takes all.
func (w *walk[T]) nearest(start candidate, level, breadth int, wanted func(*T) bool) []candidate {
	clear(w.visited)
	w.open, w.best = w.open[:0], w.best[:0]
	consider := func(c candidate) {
		if len(w.best) == breadth && c.rank() >= (^w.best[0]).rank() {
			return
		}
		w.open.push(c)
		if wanted == nil || wanted(&w.items[c.place()].Value) {
			if w.best.push(^c); len(w.best) > breadth {
				w.best.pop()
			}
		}
	}
	w.visit(start.place())
	for consider(start); len(w.open) > 0; {
		c := w.open.pop()
		if len(w.best) == breadth && c > ^w.best[0] {
			break
		}
		for _, place := range w.unvisited(c.place(), level) {
			consider(w.measure(place))
		}
	}
	for i := range w.best {
		w.best[i] = ^w.best[i]
	}
	slices.Sort(w.best)
	return w.best
}

// unvisited returns an item's neighbours that are new to the walk, and has the processor fetch their vectors side by side.
func (w *walk[T]) unvisited(of uint32, level int) []uint32 {
	list := w.list(w.items[of], level)
	w.fresh = w.fresh[:0]
	for i := range list[0].Load() {
		if place := list[1+i].Load(); int(place) < w.linked && w.visit(place) {
			w.fresh = append(w.fresh, place)
			w.warmed += w.items[place].vector[0]
		}
	}
	return w.fresh
}

// visit reports whether an item is met for the first time.
func (w *walk[T]) visit(place uint32) bool {
	word, bit := &w.visited[place/64], uint64(1)<<(place%64)
	first := *word&bit == 0
	*word |= bit
	return first
}
