package match

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
)

// Where conditions are tested
//
// A condition must not raise an error on a row that does not match the pattern, or that a condition
// written before it rejects. So a safe one is tested as soon as its slots are bound, and any other
// at the end, in the order given. If that is later than it could be, a lenient copy goes ahead of it.

// maxFilters bounds the operators for the conditions at one place. The last takes all that are left.
const maxFilters = 32

func anyCondition(*condition) bool { return true }

func (x *emitter) readyReadsOuter() bool {
	return slices.ContainsFunc(x.ready, func(c *condition) bool { return c.outer })
}

// testEarly tests those of the ready conditions that it may, and that are wanted here.
func (x *emitter) testEarly(wanted func(*condition) bool) {
	if x.AsWritten {
		return
	}
	var now, later []*condition
	for _, c := range x.ready {
		if wanted(c) {
			now = append(now, c)
		} else {
			later = append(later, c)
		}
	}
	x.ready = later
	slices.SortFunc(now, func(a, b *condition) int { return a.index - b.index })
	x.testSafe(now)
	var copies []plan.Expr
	for _, c := range now {
		if !x.done[c.index] && c.Copyable() {
			copies = append(copies, x.Slots.Clone(c.expr))
		}
	}
	x.filterEach(copies, true)
}

// testSafe tests the safe conditions: labels, then other simple ones, then subqueries.
func (x *emitter) testSafe(conditions []*condition) {
	var labels, simple, subqueries []plan.Expr
	for _, c := range conditions {
		switch {
		case x.done[c.index] || !c.safe || c.Volatile:
			continue
		case c.label != nil:
			labels = append(labels, c.expr)
		case c.Subquery:
			subqueries = append(subqueries, c.expr)
		default:
			simple = append(simple, c.expr)
		}
		x.done[c.index] = true
	}
	x.filter(append(labels, simple...), false)
	x.filter(subqueries, false)
}

// testRest tests every condition that is left, once the whole pattern is bound.
func (x *emitter) testRest() {
	if !x.AsWritten && !slices.ContainsFunc(x.conditions, func(c *condition) bool { return c.Sequential }) {
		x.testSafe(x.conditions)
	}
	var rest []plan.Expr
	for _, c := range x.conditions {
		if !x.done[c.index] {
			rest = append(rest, c.expr)
		}
	}
	x.filterEach(rest, false)
}

// filterEach gives each test a filter of its own, because AND evaluates its right side after a null.
func (x *emitter) filterEach(tests []plan.Expr, lenient bool) {
	alone := min(len(tests), maxFilters-1)
	for i := range alone {
		x.filter(tests[i:i+1], lenient)
	}
	x.filter(tests[alone:], lenient)
}

func (x *emitter) filter(tests []plan.Expr, lenient bool) {
	if len(tests) > 0 {
		x.push(&plan.Filter{Where: analysis.And(tests), Lenient: lenient})
	}
}
