package fulltext

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

// match is an entity that satisfies a node. Lists of them ascend by entity.
type match struct {
	hit view.Hit
	// weight sums what its words count for, and peak is the entity's highest frequency.
	weight float64
	peak   uint64
	// spread is how far apart the node's own parts lie, and at least 1.
	spread int
	// positions ascend. They are those of all its words.
	positions []uint32
}

const matchBytes = int(unsafe.Sizeof(match{}))

func (s *search) evaluate(n *node) ([]match, error) {
	switch n.op {
	case opPattern:
		return s.selected(n.pattern, n.fields)
	case opAny:
		return s.anyOf(n)
	case opNot, opOptional:
		return s.allOf(&node{op: opAll, children: []*node{n}})
	}
	return s.allOf(n)
}

// selected matches the entities that have a word of a pattern. Of several such words the first counts.
func (s *search) selected(pattern words.Pattern, fields uint64) ([]match, error) {
	postings := s.postings[s.places[pattern]]
	if err := s.meter.Scratch(matchBytes * len(postings)); err != nil {
		return nil, err
	}
	matches := make([]match, 0, len(postings))
	for i := range postings {
		p := &postings[i]
		if p.Fields&fields == 0 || len(matches) > 0 && matches[len(matches)-1].hit == p.hit {
			continue
		}
		m := match{p.hit, float64(p.Frequency), p.Peak, 1, p.Positions}
		if pattern != everything {
			m.weight *= s.rarity(p.word)
		}
		matches = append(matches, m)
	}
	return matches, nil
}

func (s *search) anyOf(n *node) ([]match, error) {
	var lists [][]match
	total := 0
	for _, child := range n.children {
		matches, err := s.evaluate(child)
		if err != nil {
			return nil, err
		}
		if len(matches) > 0 {
			lists, total = append(lists, matches), total+len(matches)
		}
	}
	if len(lists) == 1 {
		return lists[0], nil
	}
	if err := s.meter.Scratch((matchBytes + 16) * total); err != nil {
		return nil, err
	}
	all := merged(lists)
	matches := make([]match, 0, total)
	for len(all) > 0 {
		same := 1
		for same < len(all) && all[same].hit == all[0].hit {
			same++
		}
		m, err := s.combine(all[:same], same)
		if err != nil {
			return nil, err
		}
		matches, all = append(matches, m), all[same:]
	}
	return matches, nil
}

// merged returns the matches of all lists by entity, and for one entity in the order of the lists.
func merged(lists [][]match) []*match {
	if len(lists) <= 1 {
		var all []*match
		for _, list := range lists {
			all = make([]*match, len(list))
			for i := range list {
				all[i] = &list[i]
			}
		}
		return all
	}
	a, b := merged(lists[:len(lists)/2]), merged(lists[len(lists)/2:])
	all := make([]*match, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		if b[0].hit.Compare(a[0].hit) < 0 {
			all, b = append(all, b[0]), b[1:]
		} else {
			all, a = append(all, a[0]), a[1:]
		}
	}
	return append(append(all, a...), b...)
}

// operand is one part of an opAll or an opPhrase, with the matches that are still ahead.
type operand struct {
	op      operator
	matches []match
}

// find returns the operand's match for an entity, or nil. Entities must be asked for in order.
func (o *operand) find(hit view.Hit) *match {
	if len(o.matches) > 0 && o.matches[0].hit.Compare(hit) < 0 {
		end := 1
		for end < len(o.matches) && o.matches[end].hit.Compare(hit) < 0 {
			end *= 2
		}
		at, _ := slices.BinarySearchFunc(o.matches[:min(end, len(o.matches))], hit, func(m match, hit view.Hit) int { return m.hit.Compare(hit) })
		o.matches = o.matches[at:]
	}
	if len(o.matches) > 0 && o.matches[0].hit == hit {
		return &o.matches[0]
	}
	return nil
}

// operands evaluates the parts of a node, and returns them with the entities that can match at all.
func (s *search) operands(n *node) (operands []operand, candidates []match, err error) {
	for _, child := range n.children {
		o := operand{op: child.op}
		if bounds(child) {
			o.op = opAll
		} else {
			child = child.children[0]
		}
		if o.matches, err = s.evaluate(child); err != nil {
			return nil, nil, err
		}
		operands = append(operands, o)
	}
	fewestFirst := func(a, b operand) int {
		return cmp.Or(cmp.Compare(min(a.op, opNot), min(b.op, opNot)), len(a.matches)-len(b.matches))
	}
	if candidates = slices.MinFunc(operands, fewestFirst).matches; !slices.ContainsFunc(n.children, bounds) {
		candidates, err = s.selected(everything, allFields)
	}
	if n.op != opPhrase {
		// The spread is measured between neighbours in this order.
		slices.SortStableFunc(operands, fewestFirst)
	}
	return operands, candidates, err
}

func (s *search) allOf(n *node) ([]match, error) {
	operands, candidates, err := s.operands(n)
	if err != nil {
		return nil, err
	}
	var matches []match
	var parts []*match
	for i := range candidates {
		candidate, holds := &candidates[i], true
		parts = parts[:0]
		for j := 0; j < len(operands) && holds; j++ {
			m := operands[j].find(candidate.hit)
			if holds = operands[j].op == opOptional || (m == nil) == (operands[j].op == opNot); m != nil {
				parts = append(parts, m)
			}
		}
		if !holds || n.op == opPhrase && !follow(parts) {
			if err := s.meter.Context().Err(); err != nil {
				return nil, err
			}
			continue
		}
		m := match{hit: candidate.hit, peak: candidate.peak, spread: 1}
		if len(parts) > 0 {
			m, err = s.combine(parts, len(operands))
		}
		if err = cmp.Or(err, s.meter.Scratch(2*matchBytes)); err != nil {
			return nil, err
		}
		matches = append(matches, m)
	}
	return matches, nil
}

// follow reports whether the parts stand one after the other somewhere.
func follow(parts []*match) bool {
	return slices.ContainsFunc(parts[0].positions, func(at uint32) bool {
		for i, part := range parts[1:] {
			if _, found := slices.BinarySearch(part.positions, at+uint32(i)+1); !found {
				return false
			}
		}
		return true
	})
}

// combine makes one match of those that an entity has for some of a node's operands.
func (s *search) combine(parts []*match, operands int) (match, error) {
	m := *parts[0]
	if m.spread = max(operands-1, 1); len(parts) == 1 {
		return m, nil
	}
	count, squares := len(m.positions), 0.0
	previous := m.positions
	for _, part := range parts[1:] {
		m.weight, count = m.weight+part.weight, count+len(part.positions)
		if len(part.positions) == 0 {
			continue
		}
		if len(previous) > 0 {
			gap := float64(leastGap(previous, part.positions))
			squares += float64(gap * gap)
		}
		previous = part.positions
	}
	if squares > 0 {
		m.spread = int(math.Sqrt(squares))
	}
	if err := s.meter.Scratch(4 * count); err != nil {
		return m, err
	}
	m.positions = make([]uint32, 0, count)
	for _, part := range parts {
		m.positions = append(m.positions, part.positions...)
	}
	slices.Sort(m.positions)
	return m, nil
}

// leastGap returns the least distance between two lists of positions, or the first one found that is at most 1.
func leastGap(a, b []uint32) uint32 {
	least := uint32(math.MaxUint32)
	for len(a) > 0 && len(b) > 0 && least > 1 {
		if b[0] > a[0] {
			least, a = min(least, b[0]-a[0]), a[1:]
		} else {
			least, b = min(least, a[0]-b[0]), b[1:]
		}
	}
	return least
}
