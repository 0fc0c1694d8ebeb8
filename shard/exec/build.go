package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// maxCopies bounds the columns of a machine, which grow with the product of a query's clauses and variables.
const maxCopies = 1 << 21

// builder makes the operators of a machine.
type builder struct {
	expr.Compiler
	m *machine
	s *batch.State
	// leaf is the first operator of the plan.
	leaf plan.Op
	// inCut is set within the copy of a subplan that runs in one piece.
	inCut bool
	// relations are those of the plan's Fixpoint, which is built before all that reads them.
	relations []relation
}

// site is the place in a pipeline for which an operator is being built. Pipelines
// are built from their end, so that each operator knows which slots are read after it.
type site struct {
	*builder
	pipeline *pipeline
	next     operator
	// live are the slots that are read after this place.
	live   batch.Slots
	within *nested
	// later are the operators of the plan after this place.
	later []plan.Op
	// limited is set if a limit after this place may stop the rows early.
	limited bool
	// arguments are called with the slots that the pipeline's argument must hold.
	arguments []func(batch.Slots)
}

// chain builds the pipeline of root, which gives the live slots to tail. It changes live to the slots that its argument must hold.
func (b *builder) chain(root plan.Op, live batch.Slots, tail operator, within *nested) *pipeline {
	at := &site{builder: b, pipeline: &pipeline{s: b.s}, live: live, within: within}
	at.prepend(tail, nil, root)
	all := plan.Chain(root)
	for ops := all; len(ops) > 0 && b.Err() == nil; {
		at.later = all[len(ops):]
		ops = ops[:len(ops)-at.build(ops)]
		if b.s.Copies() > maxCopies {
			b.Fail("Query is too large: too many variables are kept across too many clauses")
		}
	}
	for _, tell := range at.arguments {
		tell(live)
	}
	slices.Reverse(at.pipeline.operators)
	return at.pipeline
}

// prepend puts an operator before those built so far. It does the work of op, on the rows of input.
func (at *site) prepend(o operator, op, input plan.Op) {
	if at.m.profile != nil {
		o = at.m.profile.meter(o, op, input)
	}
	at.pipeline.operators = append(at.pipeline.operators, o)
	at.next = o
}

// build builds the last of ops, perhaps with some before it, and returns how many it took.
func (at *site) build(ops []plan.Op) int {
	op := ops[len(ops)-1]
	if gather, ok := op.(*plan.Gather); ok {
		at.prepend(at.gather(gather), op, nil)
		return len(ops)
	}
	if _, isUnion := op.(*plan.Union); plan.Writes(op) {
		if !isUnion {
			return at.writes(ops)
		}
		at.prepend(at.eager(nil, at.live.List(), at.live.List()), nil, nil) // no limit may stop a branch
	}
	if taken := at.filteredPaths(ops); taken > 0 {
		return taken
	}
	at.add(op, func() operator { return at.operator(op) })
	if buildsLists(op) {
		at.prepend(at.portions(), nil, nil)
	}
	return 1
}

// add builds one operator, and moves the site before it.
func (at *site) add(op plan.Op, build func() operator) {
	r := at.retrierFor(op)
	o := build()
	at.pass(op)
	if r != nil {
		r.operator = o
		r.inputs = at.carry()
		o = r
	}
	at.prepend(o, op, plan.Input(op))
}

// pass changes live to what it is before op.
func (at *site) pass(op plan.Op) {
	usage := batch.UsageOfOp(op)
	at.live.Remove(usage.Written...).Add(usage.Free...)
}

func (at *site) operator(op plan.Op) operator {
	switch op := op.(type) {
	case *plan.NodeScan:
		return at.nodeScan(op)
	case *plan.NodeByID:
		return at.nodeByID(op)
	case *plan.IndexSeek:
		return at.indexSeek(op)
	case *plan.Expand:
		return at.expand(op)
	case *plan.ShortestFit:
		return at.shortestFit(op)
	case *plan.CountEntities:
		return &countEntities{stage: at.stage(), op: op}
	case *plan.ProcedureCall:
		if search := at.indexSearch(op); search != nil {
			return search
		}
		return at.procedureCall(op)
	case *plan.Filter:
		return at.filter(op)
	case *plan.Project:
		return at.project(op)
	case *plan.Unwind:
		return at.unwind(op)
	case *plan.LoadCSV:
		return at.loadCSV(op)
	case *plan.Aggregate:
		return at.aggregate(op)
	case *plan.Distinct:
		return at.distinct(op)
	case *plan.Sort:
		return at.sort(op)
	case *plan.Skip:
		return &skip{stage: at.stage(), count: at.CompileAll([]plan.Expr{op.Count}), carry: at.carry()}
	case *plan.Limit:
		return at.limit(op)
	case *plan.Apply:
		return at.apply(op)
	case *plan.HashJoin:
		return at.hashJoin(op)
	case *plan.Union:
		return at.union(op)
	case *plan.Fixpoint:
		return at.fixpoint(op)
	case *plan.RelationScan:
		return at.relationScan(op)
	}
	at.Fail("cannot run an operator of type %T", op)
	return nil
}

func (at *site) stage() stage { return stage{s: at.s, next: at.next} }

// carry returns a carry of the live slots, other than some that the operator writes.
func (at *site) carry(written ...plan.Slot) batch.Carry {
	return batch.NewCarry(at.s, at.carried(written...))
}

func (at *site) carried(written ...plan.Slot) []plan.Slot {
	slots := at.live.List()
	if len(written) == 0 {
		return slots
	}
	skip := batch.Slots{}.Add(written...)
	return slices.DeleteFunc(slots, func(slot plan.Slot) bool { return skip[slot] })
}

func (at *site) fanout(written ...plan.Slot) fanout {
	return fanout{
		stage: at.stage(), carry: at.carry(written...),
		within: at.within, last: at.within != nil && len(at.pipeline.operators) == 1,
	}
}

// rowByRow reports whether a plan's rows for one argument do not depend on the other arguments, and come in their order.
// Such a plan can take a whole batch of arguments at once.
func rowByRow(root plan.Op) bool {
	for op := root; op != nil; op = plan.Input(op) {
		switch op := op.(type) {
		case *plan.Aggregate, *plan.Distinct, *plan.Sort, *plan.Skip, *plan.Limit, *plan.Union, *plan.Gather:
			return false
		case *plan.HashJoin:
			if len(batch.UsageOfPlan(op.Plan).Free) > 0 {
				return false
			}
		}
	}
	return !plan.PlanWrites(root)
}
