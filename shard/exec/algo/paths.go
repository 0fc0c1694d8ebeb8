package algo

import (
	"cmp"
	"container/heap"
	"errors"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// measure is what a path adds up to. Paths are ranked by its fields, in order.
type measure struct {
	weight, cost float64
	length       int
}

func (m measure) plus(a *arc) measure {
	return measure{m.weight + a.weight, m.cost + a.cost, m.length + 1}
}

func (m measure) compare(o measure) int {
	if m.weight != o.weight {
		return cmp.Compare(m.weight, o.weight)
	}
	return cmp.Or(cmp.Compare(m.cost, o.cost), cmp.Compare(m.length, o.length))
}

// route is a path from the source that repeats no node. Routes share their beginnings.
type route struct {
	measure
	at int32
	// before is the route without its last arc. Both are nil at the source.
	before *route
	last   *arc
}

const routeBytes = 96

func (r *route) then(a *arc) *route { return &route{r.plus(a), a.to, r, a} }

func (r *route) passes(place int32) bool {
	for r != nil && r.at != place {
		r = r.before
	}
	return r != nil
}

// queue gives the best route first, and of equal ones the first that was added.
type queue struct {
	items []queued
	added int
}

type queued struct {
	*route
	turn int
	// branch is set on a candidate of pathsBetween.
	branch *branch
}

func (q *queue) Len() int      { return len(q.items) }
func (q *queue) Swap(i, j int) { q.items[i], q.items[j] = q.items[j], q.items[i] }
func (q *queue) Less(i, j int) bool {
	a, b := &q.items[i], &q.items[j]
	order := a.compare(b.measure)
	return order < 0 || order == 0 && a.turn < b.turn
}

// Push and Pop leave the items to add and take, which saves boxing them.
func (*queue) Push(any) {}
func (*queue) Pop() any { return nil }

func (q *queue) add(r *route, b *branch) {
	q.items = append(q.items, queued{r, q.added, b})
	q.added++
	heap.Push(q, nil)
}

func (q *queue) take() queued {
	heap.Pop(q)
	best := q.items[len(q.items)-1]
	q.items = q.items[:len(q.items)-1]
	return best
}

func (n *network) emit(r *route, emit Emit) error {
	path := &value.Path{Nodes: make([]value.NodeID, r.length+1), Edges: make([]value.Edge, r.length)}
	for step := r; step != nil; step = step.before {
		if path.Nodes[step.length] = n.stops[step.at].id; step.before != nil {
			path.Edges[step.length-1] = step.last.link.Edge(n.stops[step.before.at].id, step.last.direction)
		}
	}
	if err := n.s.Tick(r.length); err != nil {
		return err
	}
	return emit(path.Value(), value.Float(r.weight), value.Float(r.cost))
}

// pathsFrom gives the best paths from a source to anywhere. Each route that it takes from the queue is the next answer.
func pathsFrom(s *batch.State, args []value.Value, emit Emit) error {
	source, given := setting(args[0], "sourceNode")
	if !given {
		return errors.New("sourceNode is required")
	}
	if source.Kind() != value.KindNode {
		return errors.New("sourceNode must be of type Node")
	}
	n, err := newNetwork(s, args[0])
	if err != nil {
		return err
	}
	var q queue
	maxWeight := math.Inf(1)
	r := &route{at: n.place(source.Node())}
	for found := int64(0); n.count == 0 || found < n.count; found++ {
		if err := n.extend(r, &q); err != nil || q.Len() == 0 {
			return err
		}
		if r = q.take().route; r.weight > maxWeight {
			break
		}
		if n.count == 0 {
			maxWeight = r.weight
		}
		if err := n.emit(r, emit); err != nil {
			return err
		}
	}
	return nil
}

// extend adds every route that is one arc longer than r.
func (n *network) extend(r *route, q *queue) error {
	if r.length >= n.maxLength {
		return nil
	}
	arcs, err := n.leave(r.at)
	if err != nil {
		return err
	}
	for i := range arcs {
		if a := &arcs[i]; r.cost+a.cost <= n.maxCost && !r.passes(a.to) {
			if err := n.s.Scratch(routeBytes); err != nil {
				return err
			}
			q.add(r.then(a), nil)
			if r.length+1 < n.maxLength {
				n.expect(a.to)
			}
		}
	}
	return nil
}

// branch is the set of the paths that start with root, and do not go on by any of the barred arcs.
type branch struct {
	root   *route
	barred []*arc
}

// pathsBetween gives the best paths from a source to a target, by Lawler's form of Yen's algorithm. The queue
// holds the best path of each of some disjoint branches. Taking one splits the rest of its branch at each of its nodes.
func pathsBetween(s *batch.State, args []value.Value, emit Emit) error {
	source, hasSource := setting(args[0], "sourceNode")
	target, hasTarget := setting(args[0], "targetNode")
	if !hasSource || !hasTarget {
		return errors.New("sourceNode and targetNode are required")
	}
	if source.Kind() != value.KindNode || target.Kind() != value.KindNode {
		return errors.New("sourceNode and targetNode must be of type Node")
	}
	n, err := newNetwork(s, args[0])
	if err != nil || source.Node() == target.Node() {
		return err
	}
	f := &finder{network: n, target: n.place(target.Node()), maxWeight: math.Inf(1)}
	f.least = arc{weight: float64(batch.Bit(n.weightKey == noKey)), cost: float64(batch.Bit(n.costKey == noKey))}
	if err := f.markApproaches(); err != nil {
		return err
	}
	var candidates queue
	if err := f.offer(&branch{root: &route{at: n.place(source.Node())}}, &candidates); err != nil {
		return err
	}
	for found := int64(1); candidates.Len() > 0; found++ {
		best := candidates.take()
		if err := n.emit(best.route, emit); err != nil || found == n.count {
			return err
		}
		if n.count == 0 && found == 1 {
			f.maxWeight = best.weight
		}
		for step := best.route; step != best.branch.root; step = step.before {
			b := &branch{step.before, []*arc{step.last}}
			if b.root == best.branch.root {
				b.barred = append(b.barred, best.branch.barred...)
			}
			if err := f.offer(b, &candidates); err != nil {
				return err
			}
		}
	}
	return nil
}

// finder finds the best path of a branch, by Dijkstra's algorithm. Under a limit on cost or length a node may
// be left more than once, since a worse way to it may be the only one that keeps within the limit.
type finder struct {
	*network
	target    int32
	maxWeight float64
	// least is a bound below every arc.
	least    arc
	searches int
	open     queue
	// held is the most routes that a search has made, which is what the budget has been told.
	held int
}

// markApproaches saves a search with a limit on length from reading its last and largest level.
func (f *finder) markApproaches() error {
	if f.maxLength == math.MaxInt {
		return nil
	}
	for _, direction := range f.directions {
		back := view.Outgoing + view.Incoming - direction
		err := eachAdjacency(f.s, []value.NodeID{f.stops[f.target].id}, back, f.types, func(_ int, links view.Adjacency) error {
			if err := f.s.Scratch(stopBytes * len(links)); err != nil {
				return err
			}
			for _, link := range links {
				place := f.place(link.Neighbour())
				f.stops[place].approach = true
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// offer adds a branch's best path, if it has any, to the candidates.
func (f *finder) offer(b *branch, candidates *queue) error {
	best, err := f.find(b)
	if best == nil {
		return err
	}
	candidates.add(best, b)
	return f.s.Scratch(routeBytes*(1+best.length-b.root.length) + 8*len(b.barred))
}

// covers reports whether a path that reaches a node with m can go on in every way that a no better one, with worse, can.
func (f *finder) covers(m, worse measure) bool {
	return (m.cost <= worse.cost || math.IsInf(f.maxCost, 1)) && (m.length <= worse.length || f.maxLength == math.MaxInt)
}

// covered reports whether this search has left a stop in a way that covers m.
func (f *finder) covered(at *stop, m measure) bool {
	return slices.ContainsFunc(at.settled, func(left measure) bool { return f.covers(left, m) })
}

func (f *finder) find(b *branch) (best *route, err error) {
	f.searches++
	for step := b.root; step != nil; step = step.before { // the zero measure covers every way back into the root
		at := &f.stops[step.at]
		at.search, at.first, at.settled = f.searches, measure{}, at.settled[:0]
	}
	f.open = queue{items: f.open.items[:0]}
	f.open.add(b.root, nil)
	for f.open.Len() > 0 {
		r := f.open.take().route
		if best != nil && r.weight+f.least.weight > best.weight {
			break
		}
		at := &f.stops[r.at]
		if !f.beats(r.plus(&f.least), best) || f.covered(at, r.measure) {
			continue
		}
		at.settled = append(at.settled, r.measure)
		arcs, err := f.leave(r.at)
		if err != nil {
			return nil, err
		}
		for i := range arcs {
			a := &arcs[i]
			switch m := r.plus(a); {
			case r == b.root && slices.Contains(b.barred, a):
			case a.to == f.target:
				if f.beats(m, best) {
					best = r.then(a)
				}
			case m.length == f.maxLength-1 && !f.stops[a.to].approach:
			case f.beats(m.plus(&f.least), best) && f.improves(&f.stops[a.to], m):
				f.open.add(r.then(a), nil)
				f.expect(a.to)
			}
		}
		if more := f.open.added - f.held; more > 0 {
			f.held += more
			if err := f.s.Scratch(routeBytes * more); err != nil {
				return nil, err
			}
		}
	}
	return best, nil
}

// beats reports whether a path is within the limits, and better than the best so far, which may be nil.
func (f *finder) beats(m measure, best *route) bool {
	return m.length <= f.maxLength && m.cost <= f.maxCost && m.weight <= f.maxWeight && (best == nil || m.compare(best.measure) < 0)
}

// improves reports whether a way to a stop is worth following, and notes it.
func (f *finder) improves(at *stop, m measure) bool {
	switch {
	case at.search != f.searches:
		at.search, at.first, at.settled = f.searches, m, at.settled[:0]
	case m.compare(at.first) < 0:
		at.first = m
	case f.covers(at.first, m) || f.covered(at, m):
		return false
	}
	return true
}
