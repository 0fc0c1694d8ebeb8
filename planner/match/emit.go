package match

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// emitter turns moves into operators.
type emitter struct {
	*graph
	root plan.Op
	// oneRow is set while root gives at most one row.
	oneRow bool
	// followed holds the edges that are bound.
	followed []*element
	bound    []bool // by element
	missing  []int  // by condition, as in a search
	// ready holds the conditions that can be tested and have not been.
	ready []*condition
	// done marks the conditions that need no further test.
	done []bool
}

func (g *graph) emit(input plan.Op, oneRow bool, moves []move) plan.Op {
	x := &emitter{
		graph: g, root: input, oneRow: oneRow,
		bound: make([]bool, len(g.bySlot)), done: make([]bool, len(g.conditions)),
	}
	for _, c := range g.conditions {
		x.missing = append(x.missing, len(c.needs))
		if len(c.needs) == 0 {
			x.ready = append(x.ready, c)
		}
	}
	for len(moves) > 0 {
		// A scan that opens a plan stays its first operator, where it can be scattered.
		if a := moves[0].access; x.root != nil || a == nil || a.seeks() && !x.safeOperands(a) || x.readyReadsOuter() {
			x.testEarly(anyCondition)
		}
		if x.worthJoining(moves[0]) {
			moves = x.join(moves)
		} else {
			x.make(moves[0])
			moves = moves[1:]
		}
	}
	x.testRest()
	return x.root
}

func (x *emitter) push(op plan.Op) {
	plan.SetInput(op, x.root)
	x.root = op
}

func (x *emitter) make(m move) {
	x.oneRow = x.oneRow && m.access != nil && m.access.single && m.target.entity == schema.Node
	switch {
	case m.access == nil:
		x.follow(m)
	case m.target.entity == schema.Node:
		x.findNode(m.target, m.access)
	default:
		x.findEdge(m.target, m.access)
	}
	for _, e := range []*element{m.target, m.target.from, m.target.to} {
		if e == nil || x.bound[e.index] {
			continue
		}
		x.bound[e.index] = true
		for _, c := range e.conditions {
			if x.missing[c.index]--; x.missing[c.index] == 0 && !x.done[c.index] {
				x.ready = append(x.ready, c)
			}
		}
	}
	if m.target.entity == schema.Edge {
		x.followed = append(x.followed, m.target)
	}
}

func (x *emitter) findNode(n *element, a *access) {
	switch {
	case a.ids != nil:
		x.push(&plan.NodeByID{Node: n.slot, IDs: x.Slots.Clone(a.ids)})
		x.trustOperands(a)
	case a.probes != nil:
		x.push(&plan.IndexSeek{
			Probes: x.probes(a), Entity: schema.Node, Owner: a.owner,
			Node: n.slot, Edge: plan.NoSlot, Target: plan.NoSlot,
		})
	default:
		x.push(&plan.NodeScan{Node: n.slot, All: a.all, Label: a.owner})
	}
	for _, c := range n.conditions {
		if c.label != nil && !a.all && *c.label == a.owner {
			x.done[c.index] = true
		}
	}
}

func (x *emitter) probes(a *access) []plan.Probe {
	probes := make([]plan.Probe, len(a.probes))
	for i, p := range a.probes {
		probes[i] = plan.Probe{Index: p.Index, Kind: p.Kind, A: x.Slots.Clone(p.A), B: x.Slots.Clone(p.B)}
	}
	x.trustOperands(a)
	return probes
}

// trustOperands marks the comparisons that a seek serves as safe: had their operands been able to fail, the seek would have.
func (x *emitter) trustOperands(a *access) {
	for _, c := range a.serves {
		if b, ok := c.expr.(*plan.Binary); ok && b.Op != plan.Or && (a.ids != nil || isComparison(a.probes[0].Kind)) {
			c.safe = true
		}
	}
}

func isComparison(kind plan.ProbeKind) bool {
	return kind != plan.ProbeMember && kind != plan.ProbeNear
}

func (x *emitter) safeOperands(a *access) bool { return x.Slots.Safe(&plan.List{Items: a.operands()}) }

// findEdge binds an edge and both its ends from an index.
func (x *emitter) findEdge(e *element, a *access) {
	seek := &plan.IndexSeek{Probes: x.probes(a), Entity: schema.Edge, Owner: a.owner, Edge: e.slot}
	x.push(seek)
	switch e.Direction {
	case plan.Outgoing:
		seek.Node, seek.Target = e.From, e.To
	case plan.Incoming:
		seek.Node, seek.Target = e.To, e.From
	case plan.Both:
		seek.Node, seek.Target = x.Slots.New("", analysis.Node), x.Slots.New("", analysis.Node)
		x.bothWays(e, seek.Node, seek.Target)
	}
	var differs []plan.Expr
	for _, rival := range x.followed {
		if x.rivals(e, rival) {
			uses := &plan.Binary{Op: plan.Equal, Left: analysis.Var(e.slot), Right: analysis.Var(rival.slot)}
			if rival.VarLength {
				uses.Op = plan.In
			}
			differs = append(differs, &plan.Unary{Op: plan.Not, Of: uses})
		}
	}
	x.filter(differs, false)
}

// bothWays gives a row for each way round of an edge, and one for a loop.
func (x *emitter) bothWays(e *element, source, target plan.Slot) {
	v := analysis.Var
	choose := func(when, then, otherwise plan.Expr) plan.Expr {
		return &plan.Case{When: []plan.Expr{when}, Then: []plan.Expr{then}, Else: otherwise}
	}
	x.push(&plan.Unwind{Item: e.From, List: choose(analysis.Equal(v(source), v(target)),
		&plan.List{Items: []plan.Expr{v(source)}}, &plan.List{Items: []plan.Expr{v(source), v(target)}})})
	x.push(&plan.Project{Items: []plan.Item{
		{Slot: e.To, Expr: choose(analysis.Equal(v(e.From), v(source)), v(target), v(source))},
	}})
}

func (x *emitter) follow(m move) {
	e := m.target
	step := plan.Step{From: e.From, To: e.To, Direction: e.Direction, Types: e.Types}
	if m.backwards {
		step.From, step.To, step.Direction = e.To, e.From, reverse(e.Direction)
	}
	_, to := m.ends()
	step.Into = to == nil || x.bound[to.index]
	for _, rival := range x.followed {
		if x.rivals(e, rival) {
			step.Unlike = append(step.Unlike, rival.slot)
		}
	}
	if !e.VarLength {
		x.push(&plan.Expand{Step: step, Edge: e.slot})
		return
	}
	x.push(&plan.VarExpand{
		Step: step, Min: e.Min, Max: e.Max, Paths: e.Paths,
		Path: e.slot, Reversed: m.backwards, Edge: e.hop, Where: analysis.And(e.hopTests),
	})
}
