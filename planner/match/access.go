package match

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Bounds on the search for seeks, for one element.
const (
	maxAccesses = 32
	maxOwners   = 16
	maxNeeds    = 16
)

// access is a way to find an element: a scan, a seek by id, or a seek in indexes.
type access struct {
	// owner is the label or type, unless all is set.
	owner string
	all   bool
	// ids, or else probes, make it a seek. Their expressions belong to the conditions that it serves.
	ids    plan.Expr
	probes []plan.Probe
	serves []*condition
	// needs are the elements that its operands read, and outer is set if they read any other slot.
	needs []*element
	outer bool
	rows  float64
	// single is set if it never finds more than one.
	single bool
}

func (a *access) seeks() bool { return a.ids != nil || a.probes != nil }

// correlated reports whether what it finds depends on the row.
func (a *access) correlated() bool { return a.outer || len(a.needs) > 0 }

func (a *access) cost() float64 {
	if a.seeks() {
		return seekCost * a.rows
	}
	return a.rows
}

// findScan gives a node the scan of its rarest label.
func (g *graph) findScan(n *element) {
	scan := &access{all: true, rows: g.countNodes()}
	for _, label := range n.owners {
		if count := g.countLabel(label); scan.all || count < scan.rows && !g.AsWritten {
			scan = &access{owner: label, rows: count}
		}
	}
	n.population = scan.rows
	n.accesses = append(n.accesses, scan)
}

// findSeeks adds the seeks that the element's conditions allow.
func (g *graph) findSeeks(e *element) {
	if e.entity == schema.Edge && (e.from == nil || e.to == nil || e.from == e.to) {
		return
	}
	for _, c := range e.conditions {
		if len(e.accesses) >= maxAccesses || len(c.needs) > maxNeeds {
			continue
		}
		if a := g.seekByID(e, c.expr); a != nil {
			g.addSeek(e, a, c)
		}
		if a := g.seekByIdentity(e, c.expr); a != nil {
			g.addSeek(e, a, c)
		}
		for _, owner := range e.owners[:min(len(e.owners), maxOwners)] {
			if a := g.seekByIndex(e, owner, c.expr); a != nil {
				g.addSeek(e, a, c)
			}
		}
	}
	g.joinBounds(e)
}

func (g *graph) addSeek(e *element, a *access, c *condition) {
	a.serves = []*condition{c}
	free := analysis.OfExpr(&plan.List{Items: a.operands()}).Free
	a.needs = g.elementsIn(free)
	a.outer = len(a.needs) < len(free)
	c.share = min(a.rows/e.population, 1)
	e.accesses = append(e.accesses, a)
}

func (a *access) operands() []plan.Expr {
	operands := []plan.Expr{a.ids}
	for _, p := range a.probes {
		operands = append(operands, p.A, p.B)
	}
	return slices.DeleteFunc(operands, func(e plan.Expr) bool { return e == nil })
}

// joinBounds adds a seek for each pair of a lower and an upper bound on one index.
func (g *graph) joinBounds(e *element) {
	for _, lower := range e.accesses {
		if !lower.isRange() || lower.probes[0].B != nil {
			continue
		}
		for _, upper := range e.accesses {
			if upper.isRange() && upper.probes[0].A == nil && upper.probes[0].Index == lower.probes[0].Index {
				probe := lower.probes[0]
				probe.B = upper.probes[0].B
				e.accesses = append(e.accesses, &access{
					owner: lower.owner, probes: []plan.Probe{probe}, rows: lower.rows * rangeShare,
					serves: slices.Concat(lower.serves, upper.serves),
					needs:  slices.Concat(lower.needs, upper.needs), outer: lower.outer || upper.outer,
				})
				break
			}
		}
	}
}

func (a *access) isRange() bool { return len(a.probes) == 1 && a.probes[0].Kind == plan.ProbeRange }

// isOperand reports whether x can be computed before e is found, and again afterwards.
func isOperand(x plan.Expr, e *element) bool {
	traits := analysis.OfExpr(x)
	return traits.Copyable() && !slices.Contains(traits.Free, e.slot)
}

// seekByID serves id(n) = x, id(n) IN x, n = m, and the first and last of these joined by OR.
func (g *graph) seekByID(n *element, where plan.Expr) *access {
	if n.entity != schema.Node {
		return nil
	}
	isID := func(x plan.Expr) bool { return analysis.SlotOf(analysis.ArgumentOf(x, "id")) == n.slot }
	if in, ok := where.(*plan.Binary); ok && in.Op == plan.In && isID(in.Left) && isOperand(in.Right, n) {
		return &access{all: true, ids: in.Right, rows: lengthOf(in.Right)}
	}
	ids := &plan.List{}
	for _, option := range analysis.Split(plan.Or, where) {
		b, ok := option.(*plan.Binary)
		if !ok || b.Op != plan.Equal {
			return nil
		}
		subject, x := b.Left, b.Right
		if !isID(subject) && analysis.SlotOf(subject) != n.slot {
			subject, x = x, subject
		}
		switch {
		case !isOperand(x, n):
			return nil
		case isID(subject):
			ids.Items = append(ids.Items, x)
		case analysis.SlotOf(subject) == n.slot && g.Slots.Gives(x, analysis.Node):
			ids.Items = append(ids.Items, analysis.Call("id", x))
		default:
			return nil
		}
	}
	return &access{all: true, ids: ids, rows: lengthOf(ids), single: len(ids.Items) == 1}
}

// seekByIdentity serves n.`@id` = x, whatever the labels of n, from the index that a graph keeps for Eigon.
func (g *graph) seekByIdentity(n *element, where plan.Expr) *access {
	index, exists := g.Schema.Hidden(schema.Identities)
	test, ok := where.(*plan.Binary)
	if !exists || !index.Ready || !ok || test.Op != plan.Equal || n.entity != schema.Node {
		return nil
	}
	for _, form := range probeForms(test) {
		property, ok := form.subject.(*plan.Property)
		if ok && property.Key == eigon.ID && analysis.SlotOf(property.Of) == n.slot && isOperand(form.probe.A, n) {
			// That index has each value under the term of a list's member.
			return &access{all: true, owner: eigon.ID, rows: 1, probes: []plan.Probe{{Index: index.ID, Kind: plan.ProbeMember, A: form.probe.A}}}
		}
	}
	return nil
}

// seekByIndex serves a test of an indexed property, and any mix of such tests by OR and AND.
func (g *graph) seekByIndex(e *element, owner string, where plan.Expr) *access {
	b, ok := where.(*plan.Binary)
	if !ok {
		return nil
	}
	if b.Op != plan.And && b.Op != plan.Or {
		return g.seekByTest(e, owner, b)
	}
	left, right := g.seekByIndex(e, owner, b.Left), g.seekByIndex(e, owner, b.Right)
	switch {
	case b.Op == plan.And && (left == nil || right != nil && right.rows < left.rows):
		return right
	case b.Op == plan.And:
		return left
	case left == nil || right == nil:
		return nil
	default:
		return &access{owner: owner, probes: append(left.probes, right.probes...), rows: left.rows + right.rows}
	}
}

func (g *graph) seekByTest(e *element, owner string, test *plan.Binary) *access {
	for _, form := range probeForms(test) {
		property, ok := form.subject.(*plan.Property)
		if !ok || analysis.SlotOf(property.Of) != e.slot {
			continue
		}
		index, ok := g.Schema.FindIndex(e.entity, owner, property.Key)
		if !ok || !index.Ready || !isOperand(form.probe.A, e) || !isOperand(form.probe.B, e) {
			continue
		}
		form.probe.Index = index.ID
		a := &access{owner: owner, probes: []plan.Probe{form.probe}}
		g.estimateSeek(a, e, index)
		return a
	}
	return nil
}

// probeForm is a reading of a test as a probe, which holds if subject is an indexed property.
type probeForm struct {
	subject plan.Expr
	probe   plan.Probe
}

func probeForms(test *plan.Binary) []probeForm {
	l, r := test.Left, test.Right
	switch test.Op {
	case plan.Equal:
		return []probeForm{{l, plan.Probe{Kind: plan.ProbeEqual, A: r}}, {r, plan.Probe{Kind: plan.ProbeEqual, A: l}}}
	case plan.In:
		return []probeForm{{l, plan.Probe{Kind: plan.ProbeIn, A: r}}, {r, plan.Probe{Kind: plan.ProbeMember, A: l}}}
	case plan.StartsWith:
		return []probeForm{{l, plan.Probe{Kind: plan.ProbePrefix, A: r}}}
	case plan.Less, plan.LessEqual:
		return boundForms(l, r)
	case plan.Greater, plan.GreaterEqual:
		return boundForms(r, l)
	default:
		return nil
	}
}

// boundForms reads low <= high.
func boundForms(low, high plan.Expr) []probeForm {
	forms := []probeForm{
		{low, plan.Probe{Kind: plan.ProbeRange, B: high}},
		{high, plan.Probe{Kind: plan.ProbeRange, A: low}},
	}
	if call, ok := low.(*plan.Call); ok && call.Function == "distance" && len(call.Args) == 2 {
		for i, subject := range call.Args {
			forms = append(forms, probeForm{subject, plan.Probe{Kind: plan.ProbeNear, A: call.Args[1-i], B: high}})
		}
	}
	return forms
}

func (g *graph) estimateSeek(a *access, e *element, index schema.Index) {
	population := e.population
	if e.entity == schema.Node {
		population = g.countLabel(a.owner)
	}
	// People index what tells entities apart, so a value is taken to be rare.
	perValue := math.Pow(population, 0.2)
	unique := slices.ContainsFunc(g.Schema.Constraints, func(c schema.Constraint) bool {
		return c.Kind == schema.Unique && c.Status == schema.Operational && c.Entity == index.Entity &&
			c.Owner == index.Owner && len(c.Keys) == 1 && c.Keys[0] == index.Key
	})
	if unique {
		perValue = 1
	}
	switch probe := a.probes[0]; probe.Kind {
	case plan.ProbeEqual:
		a.rows, a.single = perValue, unique
		if isBoolean(probe.A) {
			a.rows = population * otherShare
		}
	case plan.ProbeIn:
		a.rows = perValue * lengthOf(probe.A)
	case plan.ProbeRange:
		a.rows = max(population*rangeShare, perValue/rangeShare)
	default:
		a.rows = max(population*equalShare, perValue)
	}
}

func isBoolean(e plan.Expr) bool {
	c, ok := e.(*plan.Const)
	return ok && c.Value.Kind() == value.KindBool
}

func lengthOf(list plan.Expr) float64 {
	if l, ok := list.(*plan.List); ok {
		return float64(len(l.Items))
	}
	if c, ok := list.(*plan.Const); ok && c.Value.Kind() == value.KindList {
		return float64(max(len(c.Value.List()), 1))
	}
	return listItems
}
