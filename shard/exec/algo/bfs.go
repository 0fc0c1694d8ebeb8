package algo

import (
	"math/bits"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// nodeSet is a bitmap in pages, so that a short search in a large graph stays small.
type nodeSet struct {
	s     *batch.State
	pages []*setPage
}

const (
	setPageWords = 256
	setPageBits  = 64 * setPageWords
)

type setPage struct {
	words [setPageWords]uint64
	// below counts the nodes before each word, once the set is complete.
	below [setPageWords]int
}

func (set *nodeSet) has(id value.NodeID) bool {
	page := set.pages[id/setPageBits]
	return page != nil && page.words[id%setPageBits/64]&(1<<(id%64)) != 0
}

func (set *nodeSet) add(id value.NodeID) error {
	page := &set.pages[id/setPageBits]
	if *page == nil {
		if err := set.s.Scratch(16 * setPageWords); err != nil {
			return err
		}
		*page = new(setPage)
	}
	(*page).words[id%setPageBits/64] |= 1 << (id % 64)
	return nil
}

func (set *nodeSet) complete() {
	count := 0
	for _, page := range set.pages {
		for i := 0; page != nil && i < setPageWords; i++ {
			page.below[i] = count
			count += bits.OnesCount64(page.words[i])
		}
	}
}

// rank returns how many nodes of a complete set are below one of them.
func (set *nodeSet) rank(id value.NodeID) int {
	page, i := set.pages[id/setPageBits], id%setPageBits/64
	return page.below[i] + bits.OnesCount64(page.words[i]&(1<<(id%64)-1))
}

// breadthFirst gives one row: the nodes that outgoing edges reach, in order of id, and the edge
// by which each was first reached. That edge leaves the lowest node of the level before.
func breadthFirst(s *batch.State, args []value.Value, emit Emit) error {
	err := checkKinds(args, value.KindNode, value.KindInt, value.KindString)
	if err != nil || args[0].IsNull() || args[1].IsNull() {
		return err
	}
	start, seen := args[0].Node(), nodeSet{s: s}
	arrivals, err := seen.search(start, args[1].Int(), filterOfOne(&s.View.Schema().Types, args[2]))
	if err != nil || len(arrivals) == 0 {
		return err
	}
	var nodes, edges []value.Value
	if err := allocate(s, len(arrivals), &nodes, &edges); err != nil {
		return err
	}
	seen.complete()
	for _, edge := range arrivals {
		i := seen.rank(edge.Target) - batch.Bit(edge.Target > start)
		nodes[i], edges[i] = edge.Target.Value(), edge.Value()
	}
	return emit(value.List(nodes), value.List(edges))
}

// search fills an empty set, and returns the edge by which it first reached each node. A negative depth has no limit.
func (set *nodeSet) search(start value.NodeID, depth int64, types filter[value.TypeID]) (arrivals []value.Edge, err error) {
	s := set.s
	if err := allocate(s, int(s.View.NodeLimit()/setPageBits)+1, &set.pages); err != nil {
		return nil, err
	}
	if err := set.add(start); err != nil {
		return nil, err
	}
	for level := []value.NodeID{start}; depth != 0 && len(level) > 0; depth-- {
		before := len(arrivals)
		err := eachAdjacency(s, level, view.Outgoing, types, func(i int, links view.Adjacency) error {
			if err := reserve(s, &arrivals, len(links)); err != nil {
				return err
			}
			for _, link := range links {
				if !set.has(link.Neighbour()) {
					if err := set.add(link.Neighbour()); err != nil {
						return err
					}
					arrivals = append(arrivals, link.Edge(level[i], view.Outgoing))
				}
			}
			return nil
		})
		if level = level[:0]; err == nil {
			err = reserve(s, &level, len(arrivals)-before)
		}
		if err != nil {
			return nil, err
		}
		for _, edge := range arrivals[before:] {
			level = append(level, edge.Target)
		}
		slices.Sort(level)
	}
	return arrivals, nil
}
