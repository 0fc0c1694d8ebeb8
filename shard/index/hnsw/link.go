package hnsw

import (
	"slices"
	"sync/atomic"
)

// Link moves the oldest item of the tail into the graph, and reports whether there was one.
func (x *Index[T]) Link() bool {
	s := x.now()
	if s.linked == len(s.items) {
		return false
	}
	place, item := uint32(s.linked), s.items[s.linked]
	if s.linked > 0 {
		w := x.startWalk(s, item)
		w.connect(place)
		x.endWalk(w)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.state.linked++; item.levels > s.items[s.entry].levels {
		x.state.entry = place
	}
	return true
}

// connect links the item that the walk measures from, on each of its levels that the graph has.
func (w *walk[T]) connect(place uint32) {
	top := int(min(w.from.levels, w.items[w.entry].levels)) - 1
	start := w.descend(top)
	for level := top; level >= 0; level-- {
		found := w.nearest(start, level, w.breadth, nil)
		start = found[0]
		chosen := w.diverse(found, w.fanout)
		fill(w.list(w.from, level), chosen)
		for _, c := range chosen {
			w.linkBack(w.items[c.place()], level, newCandidate(c.distance(), place))
		}
	}
}

// linkBack adds a link to an item. If its list is full, it chooses again among all of them.
func (w *walk[T]) linkBack(item *Item[T], level int, to candidate) {
	list := w.list(item, level)
	if n := list[0].Load(); int(n) < len(list)-1 {
		list[1+n].Store(to.place())
		list[0].Store(n + 1)
		return
	}
	all := append(w.open[:0], to)
	for i := 1; i < len(list); i++ {
		place := list[i].Load()
		all = append(all, newCandidate(w.between(item, w.items[place]), place))
	}
	slices.Sort(all)
	w.open = all
	fill(list, w.diverse(all, len(list)-1))
}

// diverse keeps, in place, the nearest candidates that are not nearer to one already kept than to the item
// that they were measured from. Links then lead in different directions, and so between clusters.
func (w *walk[T]) diverse(ascending []candidate, most int) []candidate {
	kept := ascending[:0]
	for _, c := range ascending {
		if len(kept) == most {
			break
		}
		item := w.items[c.place()]
		shadows := func(k candidate) bool {
			// Of many equal vectors a few are kept, lest they fill the list and shut a walk in.
			d := newCandidate(w.between(item, w.items[k.place()]), 0).rank()
			return d < c.rank() || d == c.rank() && k.rank() == d && len(kept) >= most/4
		}
		if !slices.ContainsFunc(kept, shadows) {
			kept = append(kept, c)
		}
	}
	return kept
}

func fill(list []atomic.Uint32, links []candidate) {
	for i, c := range links {
		list[1+i].Store(c.place())
	}
	list[0].Store(uint32(len(links)))
}
