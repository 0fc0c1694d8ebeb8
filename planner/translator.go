package planner

import (
	"errors"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/plan"
)

// maxWork bounds the planning of one query, in expressions translated, variables carried
// by a star, and pairs of elements in a pattern. The last two can grow faster than the text.
const maxWork = 16 << 20

var errTooComplex = errors.New("Query is too complex to plan: split it, or use fewer long patterns")

// translator turns one checked query into operators.
type translator struct {
	slots   *analysis.Slots
	matcher match.Planner
	// paths holds the path variables whose slots no operator fills yet. Reading one builds the path in place.
	paths map[plan.Slot]*plan.Path
	// oneHop maps the slot of each relationship written as *1..1 to that of its left end.
	oneHop map[plan.Slot]plan.Slot
	// groups counts the patterns so far, each of which keeps its own edges distinct.
	groups int
	work   int
	// err is the first failure. Translation goes on after it, but does nothing costly.
	err error
	chain
}

// chain is the state of the list of clauses that is being translated.
type chain struct {
	root plan.Op
	// oneRow is set while root gives at most one row.
	oneRow bool
	scope  *scope
	// imports is the part of scope that outlasts a WITH.
	imports *scope
	// open holds MATCH clauses that have no operators yet, because the next may be planned with them.
	open *match.Pattern
	// unbuilt holds the keys of paths that belong to this chain.
	unbuilt []plan.Slot
	// grouping collects aggregate calls, in a projection that has them.
	grouping *grouping
}

// scope maps variables to slots.
type scope struct {
	slots map[string]plan.Slot
	outer *scope
}

func (s *scope) lookup(name string) (plan.Slot, bool) {
	for ; s != nil; s = s.outer {
		if slot, ok := s.slots[name]; ok {
			return slot, true
		}
	}
	return plan.NoSlot, false
}

// bind does nothing for the empty name.
func (s *scope) bind(name string, slot plan.Slot) {
	if name == "" {
		return
	}
	if s.slots == nil {
		s.slots = map[string]plan.Slot{}
	}
	s.slots[name] = slot
}

// nested runs translate on a new chain, which sees the variables of visible, and returns the chain's plan.
func (t *translator) nested(visible, imports *scope, translate func()) plan.Op {
	outer := t.chain
	t.chain = chain{oneRow: true, scope: &scope{outer: visible}, imports: imports}
	translate()
	t.settle()
	root := t.root
	t.chain = outer
	return root
}

// push adds an operator to the chain. What is open must have been settled.
func (t *translator) push(op plan.Op) {
	plan.SetInput(op, t.root)
	t.root = op
}

func (t *translator) project(items []plan.Item) {
	if len(items) > 0 {
		t.push(&plan.Project{Items: items})
	}
}

// settle plans the open MATCH clauses, and fills the slots of path variables.
func (t *translator) settle() {
	t.planOpen()
	items := make([]plan.Item, len(t.unbuilt))
	for i, slot := range t.unbuilt {
		items[i] = plan.Item{Slot: slot, Expr: t.paths[slot]}
		delete(t.paths, slot)
	}
	t.unbuilt = nil
	t.project(items)
}

func (t *translator) planOpen() {
	if t.open == nil {
		return
	}
	if size := len(t.open.Nodes) + len(t.open.Edges); t.spend(size*size/2 + t.open.ShortestWork()) {
		t.root = t.matcher.Plan(t.root, t.oneRow, t.open)
	}
	t.open, t.oneRow = nil, false
}

// spend counts work, and reports whether to do it.
func (t *translator) spend(work int) bool {
	if t.work += work; t.work > maxWork {
		t.fail(errTooComplex)
	}
	return t.err == nil
}

func (t *translator) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}
