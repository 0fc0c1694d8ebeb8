package algo

import (
	"cmp"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// nodeSet is a bitmap in pages, so that a short search in a large graph stays small.
type nodeSet struct {
	s     *batch.State
	pages []*[setPageBits / 64]uint64
}

const setPageBits = 1 << 15

func (set *nodeSet) has(id value.NodeID) bool {
	page := set.pages[id/setPageBits]
	return page != nil && page[id%setPageBits/64]&(1<<(id%64)) != 0
}

func (set *nodeSet) add(id value.NodeID) error {
	page := &set.pages[id/setPageBits]
	if *page == nil {
		if err := set.s.Scratch(setPageBits / 8); err != nil {
			return err
		}
		*page = new([setPageBits / 64]uint64)
	}
	(*page)[id%setPageBits/64] |= 1 << (id % 64)
	return nil
}

// breadthFirst gives one row: the nodes that outgoing edges reach, in order of id, and the edge
// by which each was first reached. That edge leaves the lowest node of the level before.
func breadthFirst(s *batch.State, args []value.Value, emit Emit) error {
	err := checkKinds(args, value.KindNode, value.KindInt, value.KindString)
	if err != nil || args[0].IsNull() || args[1].IsNull() {
		return err
	}
	arrivals, err := search(s, args[0].Node(), args[1].Int(), filterOfOne(&s.View.Schema().Types, args[2]))
	if err != nil || len(arrivals) == 0 {
		return err
	}
	var nodes, edges []value.Value
	if err := allocate(s, len(arrivals), &nodes, &edges); err != nil {
		return err
	}
	slices.SortFunc(arrivals, func(a, b value.Edge) int { return cmp.Compare(a.Target, b.Target) })
	for i, edge := range arrivals {
		nodes[i], edges[i] = edge.Target.Value(), edge.Value()
	}
	return emit(value.List(nodes), value.List(edges))
}

// search returns the edge by which it first reached each node. A negative depth has no limit.
func search(s *batch.State, start value.NodeID, depth int64, types filter[value.TypeID]) (arrivals []value.Edge, err error) {
	seen := nodeSet{s: s}
	if err := allocate(s, int(s.View.NodeLimit()/setPageBits)+1, &seen.pages); err != nil {
		return nil, err
	}
	if err := seen.add(start); err != nil {
		return nil, err
	}
	for level := []value.NodeID{start}; depth != 0 && len(level) > 0; depth-- {
		before := len(arrivals)
		err := eachAdjacency(s, level, view.Outgoing, types, func(i int, links view.Adjacency) error {
			if err := reserve(s, &arrivals, len(links)); err != nil {
				return err
			}
			for _, link := range links {
				if !seen.has(link.Neighbour()) {
					if err := seen.add(link.Neighbour()); err != nil {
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
