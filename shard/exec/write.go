package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/exec/mutate"
)

// clause makes the changes of one operator for all n current rows, however many,
// and leaves the rows that it gives current. It returns how many those are.
type clause func(n int) (int, error)

// eager waits for all its input, runs some clauses on it, and only then gives rows.
// Clauses that follow one another share one eager, and so one copy of the rows.
type eager struct {
	stage
	table   batch.Table
	clauses []clause
	out     batch.Carry
}

func (at *site) eager(clauses []clause, in, out []plan.Slot) operator {
	return &eager{stage: at.stage(), table: batch.NewTable(at.s, in), clauses: clauses, out: batch.NewCarry(at.s, out)}
}

func (o *eager) start() error {
	o.table.Reset()
	return nil
}

func (o *eager) push(n int) error { return o.table.Add(n) }

func (o *eager) finish() (err error) {
	n := o.table.Len()
	o.table.Show(0, n)
	for _, run := range o.clauses {
		if n, err = run(n); err != nil {
			return err
		}
	}
	o.out.Grab()
	return o.sendAll(&o.out, n)
}

// writes builds the operators at the end of ops that write, and returns how many they are.
func (at *site) writes(ops []plan.Op) int {
	out := at.live.List()
	var clauses []clause
	for _, op := range slices.Backward(ops) {
		if _, isUnion := op.(*plan.Union); isUnion || !plan.Writes(op) || len(clauses) > 0 && at.m.profile != nil {
			break
		}
		clauses = append(clauses, at.clause(op))
		at.pass(op)
	}
	slices.Reverse(clauses)
	first := ops[len(ops)-len(clauses)]
	at.prepend(at.eager(clauses, at.live.List(), out), first, plan.Input(first))
	at.limited = false
	return len(clauses)
}

func (at *site) clause(op plan.Op) clause {
	var run func(n int) error
	switch op := op.(type) {
	case *plan.Merge:
		return at.merge(op).run
	case *plan.Apply:
		return at.writingApply(op).run
	case *plan.Create:
		run = mutate.NewCreate(&at.Compiler, op.Entities, false).Run
	case *plan.Update:
		run = at.update(op.Changes).Run
	case *plan.Delete:
		run = mutate.NewDelete(&at.Compiler, op.Targets).Run
	case *plan.Foreach:
		run = at.foreach(op).run
	case *plan.IndexChange:
		run = mutate.NewIndexChange(&at.Compiler, op).Run
	default:
		at.Fail("cannot run an operator of type %T", op)
	}
	return func(n int) (int, error) { return n, run(n) }
}

func (b *builder) update(changes []plan.Change) *mutate.Update {
	return mutate.NewUpdate(&b.Compiler, changes, b.m.program.plan.SlotNames)
}

// rejoin is the part of a clause that gives any number of rows for each of its own, one of those after the other.
type rejoin struct {
	s *batch.State
	// inputs has the slots that the clause reads, and outer those that are read after it.
	inputs, outer batch.Carry
	rows          []int32
	// added holds the clause's own slots.
	added batch.Table
}

func (at *site) rejoin(op plan.Op) (r rejoin, added []plan.Slot) {
	usage := batch.UsageOfOp(op)
	added = at.live.Among(usage.Written)
	return rejoin{s: at.s, inputs: batch.NewCarry(at.s, usage.Free), outer: at.carry(added...), added: batch.NewTable(at.s, added)}, added
}

func (r *rejoin) begin() {
	r.inputs.Grab()
	r.outer.Grab()
	r.added.Reset()
	r.rows = r.rows[:0]
}

// add keeps the n current rows as results for one row of the input.
func (r *rejoin) add(row, n int) error {
	for range n {
		r.rows = append(r.rows, int32(row))
	}
	return r.added.Add(n)
}

// end makes the results current, given the number of input rows.
func (r *rejoin) end(n int) int {
	oneEach := len(r.rows) == n
	for i := 0; oneEach && i < n; i++ {
		oneEach = int(r.rows[i]) == i
	}
	if oneEach {
		r.outer.Restore()
	} else {
		r.outer.Permute(r.rows)
	}
	r.added.Show(0, len(r.rows))
	return len(r.rows)
}

type merge struct {
	rejoin
	match             *nested
	found             batch.Table
	create            *mutate.Create
	onMatch, onCreate *mutate.Update
	// trial is set while the pattern is matched only to fill the view's cache.
	trial, worthATrial bool
}

func (at *site) merge(op *plan.Merge) *merge {
	r, added := at.rejoin(op)
	o := &merge{rejoin: r, create: mutate.NewCreate(&at.Compiler, op.Entities, true), onMatch: at.update(op.OnMatch), onCreate: at.update(op.OnCreate)}
	wanted := batch.Slots{}.Add(added...).Add(batch.UsageOfOp(&plan.Update{Changes: op.OnMatch}).Free...)
	slots := wanted.Among(batch.UsageOfPlan(op.Match).Written)
	o.found = batch.NewTable(at.s, slots)
	o.match = at.nested(op.Match, slots, false, func(n int, _ batch.Column) error {
		if o.trial {
			return nil
		}
		return o.found.Add(n)
	})
	// A scan reads the same nodes for every row, so the first row fetches them all.
	o.worthATrial = o.match.together && !slices.ContainsFunc(plan.Chain(op.Match), func(op plan.Op) bool {
		_, isScan := op.(*plan.NodeScan)
		return isScan
	})
	return o
}

func (o *merge) run(n int) (int, error) {
	o.begin()
	for row := range n {
		mark := o.s.Mark()
		if row%batch.Size == 0 {
			o.fetchAhead(row, min(row+batch.Size, n))
		}
		o.inputs.Range(row, row+1)
		if err := o.mergeRow(row); err != nil {
			return 0, err
		}
		o.s.Drop(mark)
	}
	return o.end(n), nil
}

// fetchAhead matches a batch of rows together, so that each of them need not ask other processes.
// A failure is left for the row that meets it, since earlier rows may change the graph.
func (o *merge) fetchAhead(from, to int) {
	if to-from > 1 && o.worthATrial && o.s.Remote {
		o.inputs.Range(from, to)
		o.trial = true
		_ = o.match.run(to - from)
	}
}

func (o *merge) mergeRow(row int) error {
	o.trial = false
	o.found.Reset()
	if err := o.match.run(1); err != nil {
		return err
	}
	o.inputs.Range(row, row+1)
	n, update := o.found.Len(), o.onMatch
	if n > 0 {
		o.found.Show(0, n)
	} else {
		n, update = 1, o.onCreate
		if err := o.create.Run(1); err != nil {
			return err
		}
	}
	if err := update.Run(n); err != nil {
		return err
	}
	return o.add(row, n)
}

// writingApply is an Apply whose plan writes.
type writingApply struct {
	rejoin
	mode  plan.ApplyMode
	inner *nested
	row   int
}

func (at *site) writingApply(op *plan.Apply) *writingApply {
	r, added := at.rejoin(op)
	o := &writingApply{rejoin: r, mode: op.Mode}
	o.inner = at.nested(op.Plan, added, false, func(n int, _ batch.Column) error {
		if o.mode == plan.Discard {
			return nil
		}
		return o.add(o.row, n)
	})
	return o
}

func (o *writingApply) run(n int) (int, error) {
	o.begin()
	for o.row = 0; o.row < n; o.row++ {
		before, mark := len(o.rows), o.s.Mark()
		o.inputs.Range(o.row, o.row+1)
		if err := o.inner.run(1); err != nil {
			return 0, err
		}
		o.s.Drop(mark)
		if len(o.rows) == before && o.mode != plan.Inner {
			o.rows = append(o.rows, int32(o.row))
			if err := o.added.AddNulls(); err != nil {
				return 0, err
			}
		}
	}
	return o.end(n), nil
}

type foreach struct {
	s      *batch.State
	inputs batch.Carry
	list   expr.Expr
	item   plan.Slot
	body   *pipeline
}

func (at *site) foreach(op *plan.Foreach) *foreach {
	return &foreach{
		s: at.s, inputs: batch.NewCarry(at.s, batch.UsageOfOp(op).Free), list: at.Compile(op.List), item: op.Item,
		body: at.chain(op.Body, batch.Slots{}, &receiver{receive: func(int) error { return nil }}, nil),
	}
}

func (o *foreach) run(n int) error {
	o.inputs.Grab()
	for row := range n {
		mark := o.s.Mark()
		if err := o.runRow(row); err != nil {
			return err
		}
		o.s.Drop(mark)
	}
	o.inputs.Restore()
	return nil
}

func (o *foreach) runRow(row int) error {
	o.inputs.Range(row, row+1)
	list, err := o.list.Eval(1)
	if err != nil {
		return err
	}
	items := itemsOf(list)
	if len(items) == 0 {
		return o.s.Tick(1)
	}
	if err := o.body.start(); err != nil {
		return err
	}
	for chunk := range slices.Chunk(items, batch.Size) {
		o.inputs.Range(row, row+1)
		o.s.Set(o.item, chunk)
		if err = o.body.push(len(chunk)); err != nil {
			break
		}
	}
	return o.body.finish(err)
}
