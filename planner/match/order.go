package match

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// A pattern within these sizes has each of its possible starts tried to the end.
const (
	lookAheadElements   = 20
	lookAheadConditions = 100
)

// move is one step of a search: find target by access or, without one, follow the edge target.
type move struct {
	target *element
	access *access
	// backwards follows the edge from its To.
	backwards bool
	// rows is the estimated number of rows after the move, for each row before it.
	rows float64
}

// search is a partial order of moves, with its estimated cost.
type search struct {
	*graph
	moves []move
	bound []bool // by element
	// missing counts, for each condition, the elements that it still waits for.
	missing    []int
	rows, cost float64
}

// order chooses the moves. Edges at a bound node are followed before anything else is started, the
// one that multiplies the rows least going first. Shortest paths come last, between ends that are known.
func (g *graph) order(oneRow bool) []move {
	s := &search{graph: g, bound: make([]bool, len(g.bySlot)), rows: inputRows}
	if oneRow {
		s.rows = 1
	}
	for _, c := range g.conditions {
		s.missing = append(s.missing, len(c.needs))
	}
	s.finish(!g.AsWritten && len(g.bySlot) <= lookAheadElements && len(g.conditions) <= lookAheadConditions)
	return s.moves
}

func (s *search) finish(lookAhead bool) {
	for {
		m, ok := s.singleSeek()
		if !ok {
			m, ok = s.bestEdge()
		}
		if !ok {
			m, ok = s.bestStart(lookAhead)
		}
		if !ok {
			break
		}
		s.take(m)
	}
	// These always go from the left end, so that the choice among equally short paths does not depend on the plan.
	for _, e := range s.edges {
		if e.shortest() {
			s.take(move{target: e})
		}
	}
}

func (s *search) isBound(e *element) bool { return e == nil || s.bound[e.index] }

// bestAccess returns the best way to find e now, or nil. Any seek is preferred to a scan.
func (s *search) bestAccess(e *element) *access {
	var best *access
	for _, a := range e.accesses {
		if slices.ContainsFunc(a.needs, func(needed *element) bool { return !s.isBound(needed) }) {
			continue
		}
		if best == nil || !best.seeks() || a.rows < best.rows || a.single && !best.single {
			best = a
		}
	}
	return best
}

// singleSeek finds a node that can be had outright, which never adds rows.
func (s *search) singleSeek() (move, bool) {
	for _, n := range s.nodes {
		if !s.isBound(n) {
			if a := s.bestAccess(n); a.single {
				return move{target: n, access: a}, true
			}
		}
	}
	return move{}, false
}

func (s *search) bestEdge() (best move, found bool) {
	for _, e := range s.edges {
		if s.isBound(e) || e.shortest() || !s.isBound(e.from) && !s.isBound(e.to) {
			continue
		}
		m := move{target: e, backwards: !s.isBound(e.from)}
		if s.AsWritten {
			return m, true
		}
		if _, m.rows = s.estimate(m); !found || m.rows < best.rows {
			best, found = m, true
		}
	}
	return best, found
}

func (s *search) bestStart(lookAhead bool) (best move, found bool) {
	starts := s.starts()
	if len(starts) == 0 {
		return move{}, false
	}
	if s.AsWritten || len(starts) == 1 {
		return starts[0], true
	}
	lowest := math.Inf(1)
	for _, m := range starts {
		var cost float64
		if lookAhead {
			trial := *s
			trial.moves, trial.bound, trial.missing, trial.cost = nil, slices.Clone(s.bound), slices.Clone(s.missing), 0
			trial.take(m)
			trial.finish(false)
			cost = trial.cost
		} else {
			work, rows := s.estimate(m)
			cost = work + rows*seekCost
		}
		// A later start must be clearly better, so that rounding never decides.
		if cost < lowest*0.999 {
			best, lowest = m, cost
		}
	}
	return best, true
}

// starts lists the elements that can be found next without following an edge.
func (s *search) starts() []move {
	reached := s.reachedByShortest()
	var starts []move
	for _, n := range s.nodes {
		if !s.isBound(n) && !reached[n] {
			starts = append(starts, move{target: n, access: s.bestAccess(n)})
		}
	}
	for _, e := range s.edges {
		if !s.isBound(e.from) && !s.isBound(e.to) {
			if a := s.bestAccess(e); a != nil {
				starts = append(starts, move{target: e, access: a})
			}
		}
	}
	return starts
}

// reachedByShortest returns the nodes that are better left to one search for all shortest paths than found
// first and searched for one by one: right ends, with no seek, that belong to no other edge.
func (s *search) reachedByShortest() map[*element]bool {
	if s.AsWritten || !slices.ContainsFunc(s.edges, (*element).shortest) {
		return nil
	}
	reached := map[*element]bool{}
	for _, e := range s.edges {
		_, seen := reached[e.to]
		reached[e.to] = !seen && e.shortest() && e.to != nil && len(e.to.accesses) == 1
		reached[e.from] = false
	}
	return reached
}

// ends returns the node that a move along an edge leaves, and the one that it reaches.
func (m move) ends() (from, to *element) {
	if m.backwards {
		return m.target.to, m.target.from
	}
	return m.target.from, m.target.to
}

// binds returns the elements that m binds.
func (s *search) binds(m move) []*element {
	elements := []*element{m.target}
	if m.target.entity == schema.Edge {
		for _, end := range []*element{m.target.from, m.target.to} {
			if !s.isBound(end) {
				elements = append(elements, end)
			}
		}
	}
	return elements
}

// estimate returns the work of m and the rows that it leaves, for each row before it.
func (s *search) estimate(m move) (work, rows float64) {
	e := m.target
	switch from, to := m.ends(); {
	case m.access != nil && e.entity == schema.Node:
		work, rows = m.access.cost(), e.population
	case m.access != nil:
		work, rows = m.access.cost(), e.population*s.labelShare(from)*s.labelShare(to)
	case s.isBound(to):
		work = s.fanOut(e, from)
		rows = min(work/s.countNodes(), 1)
		if !e.VarLength {
			work = 1
		}
	default:
		work = s.fanOut(e, from)
		rows = work * s.labelShare(to)
	}
	for _, bound := range s.binds(m) {
		for _, c := range bound.conditions[:min(len(bound.conditions), maxAccesses)] {
			if s.missing[c.index] == 1 && c.label == nil {
				rows *= c.share
			}
		}
	}
	return work, bounded(rows)
}

func (s *search) take(m move) {
	var work float64
	work, m.rows = s.estimate(m)
	after := bounded(s.rows * m.rows)
	if m.access != nil && !m.access.correlated() {
		if slices.Contains(s.bound, true) {
			work *= joinCost
		}
		s.cost += work*min(s.rows, 1) + after // It runs once.
	} else {
		s.cost += work*s.rows + after
	}
	s.rows = after
	for _, e := range s.binds(m) {
		s.bound[e.index] = true
		for _, c := range e.conditions {
			s.missing[c.index]--
		}
	}
	s.moves = append(s.moves, m)
}

func reverse(d plan.Direction) plan.Direction {
	return [...]plan.Direction{plan.Outgoing: plan.Incoming, plan.Incoming: plan.Outgoing, plan.Both: plan.Both}[d]
}
