package expr

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// loop is what comprehensions and reduce share: a list for each row, and the outer slots that their body reads.
type loop struct {
	node
	list  Expr
	outer batch.Carry
	item  plan.Slot
	// steady says that the body gives equal values on equal rows.
	steady bool

	lists [][]value.Value
	rows  []int32
	items batch.Column
}

// open evaluates the list, and returns it with the number of rows that may differ. Their items are then in lists.
func (e *loop) open(n int) (batch.Column, int, error) {
	in, err := e.list.Eval(n)
	if err != nil {
		return nil, 0, err
	}
	e.outer.Grab()
	if len(in) == 1 && e.steady && e.outer.Uniform() {
		n = 1
	}
	lists := batch.Resize(e.s, &e.lists, n)
	for i := range lists {
		v := in.At(i)
		items, isList := v.AsList()
		if !isList && !v.IsNull() {
			return nil, 0, value.Mismatch(v, value.KindList, value.KindNull)
		}
		lists[i] = items
	}
	return in, n, nil
}

// enter makes a batch for the body out of items and their rows.
func (e *loop) enter(rows []int32, items batch.Column) error {
	e.outer.Pick(rows)
	e.s.Set(e.item, items)
	return e.s.Tick(len(rows) + 16)
}

// comprehension lays the items of all rows' lists end to end, and evaluates its body on batches of them.
type comprehension struct {
	loop
	quantifier plan.Quantifier
	where      Expr
	selection  branch

	tallies []tally
	passed  []int32
	// selected holds the results so far for the row that is being filled.
	selected []value.Value
	filling  int32
}

// tally counts the outcomes of a test over one list.
type tally struct{ yes, no, unknown int }

func (c *Compiler) comprehension(e *plan.Comprehension) Expr {
	x := &comprehension{quantifier: e.Quantifier, loop: loop{
		node: c.node(), list: c.Compile(e.List), item: e.Item,
		outer: batch.NewCarry(c.State, batch.Without(batch.Free(e.Where, e.Select), e.Item)),
	}}
	where, selection := e.Where, e.Select
	if where == nil {
		where = &plan.Const{Value: value.Bool(true)}
	}
	if selection == nil {
		selection = &plan.Var{Slot: e.Item}
	}
	x.steady = c.Steady(func() { x.where, x.selection = c.Compile(where), c.branch(selection) })
	return x
}

func (e *comprehension) Eval(n int) (batch.Column, error) {
	in, n, err := e.open(n)
	if err != nil {
		return nil, err
	}
	defer e.outer.Restore()
	out := e.result(n)
	clear(batch.Resize(e.s, &e.tallies, n))
	e.rows, e.items, e.selected, e.filling = e.rows[:0], e.items[:0], e.selected[:0], 0
	for row, items := range e.lists {
		for len(items) > 0 && !e.decided(e.tallies[row]) {
			k := min(len(items), batch.Size-len(e.rows))
			e.items, items = append(e.items, items[:k]...), items[k:]
			for range k {
				e.rows = append(e.rows, int32(row))
			}
			if len(e.rows) == batch.Size {
				if err := e.flush(); err != nil {
					return nil, err
				}
			}
		}
	}
	if err := e.flush(); err != nil {
		return nil, err
	}
	if e.quantifier == plan.Each {
		err = e.fillUpTo(int32(n))
	}
	for i := range out {
		if in.At(i).IsNull() {
			out[i] = value.Null()
		} else if e.quantifier != plan.Each {
			out[i] = e.verdict(e.tallies[i])
		}
	}
	return out, err
}

func (e *comprehension) flush() error {
	rows, items := e.rows, e.items
	if len(rows) == 0 {
		return nil
	}
	e.rows, e.items = rows[:0], items[:0]
	err := e.test(rows, items)
	if e.quantifier == plan.Each && err == nil {
		return e.collect(rows)
	}
	if e.quantifier == plan.Each || err == nil || len(rows) == 1 {
		return err
	}
	// An item that comes after its list is decided must not fail the query.
	for i, row := range rows {
		if !e.decided(e.tallies[row]) {
			if err := e.test(rows[i:i+1], items[i:i+1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// test tallies the outcome of where on some items, and lists those that passed. If it fails it tallies nothing.
func (e *comprehension) test(rows []int32, items batch.Column) error {
	defer e.s.Drop(e.s.Mark())
	if err := e.enter(rows, items); err != nil {
		return err
	}
	truth, err := e.where.Eval(len(rows))
	if err != nil {
		return err
	}
	for i := range truth {
		if truth[i].Kind() > value.KindBool {
			return value.Mismatch(truth[i], value.KindBool)
		}
	}
	e.passed = e.passed[:0]
	for i, row := range rows {
		switch v := truth.At(i); {
		case v.IsNull():
			e.tallies[row].unknown++
		case v.Bool():
			e.tallies[row].yes++
			e.passed = append(e.passed, int32(i))
		default:
			e.tallies[row].no++
		}
	}
	return nil
}

// collect adds the selection of the items that passed to the lists of their rows.
func (e *comprehension) collect(rows []int32) error {
	values, err := e.selection.eval(len(rows), e.passed)
	if err != nil {
		return err
	}
	for i, at := range e.passed {
		if row := rows[at]; row != e.filling {
			if err := e.fillUpTo(row); err != nil {
				return err
			}
		}
		e.selected = append(e.selected, values.At(i))
	}
	return e.s.Scratch(len(e.passed) * value.Bytes)
}

// fillUpTo completes the lists of the rows before a given one.
func (e *comprehension) fillUpTo(row int32) error {
	for ; e.filling < row; e.filling++ {
		items := e.selected
		if len(items) > batch.Size {
			e.selected = nil
		} else {
			items, e.selected = slices.Clone(items), items[:0]
		}
		e.out[e.filling] = value.List(items)
		if err := value.CheckLimits(e.out[e.filling]); err != nil {
			return err
		}
	}
	return nil
}

// decided reports whether no further item can change the verdict.
func (e *comprehension) decided(t tally) bool {
	switch e.quantifier {
	case plan.All:
		return t.no > 0
	case plan.Any, plan.None:
		return t.yes > 0
	case plan.Single:
		return t.yes > 1
	default:
		return false
	}
}

func (e *comprehension) verdict(t tally) value.Value {
	switch {
	case e.decided(t):
		return value.Bool(e.quantifier == plan.Any)
	case t.unknown > 0:
		return value.Null()
	case e.quantifier == plan.Single:
		return value.Bool(t.yes == 1)
	default:
		return value.Bool(e.quantifier != plan.Any)
	}
}

// reduce takes the first item of every row's list in one batch, then the second, and so on.
type reduce struct {
	loop
	initial, step Expr
	total         plan.Slot
	totals        batch.Column
}

func (c *Compiler) reduce(e *plan.Reduce) Expr {
	x := &reduce{total: e.Total, loop: loop{
		node: c.node(), list: c.Compile(e.List), item: e.Item,
		outer: batch.NewCarry(c.State, batch.Without(batch.Free(e.Initial, e.Step), e.Item, e.Total)),
	}}
	x.steady = c.Steady(func() { x.initial, x.step = c.Compile(e.Initial), c.Compile(e.Step) })
	return x
}

func (e *reduce) Eval(n int) (batch.Column, error) {
	in, n, err := e.open(n)
	if err != nil {
		return nil, err
	}
	initial, err := e.initial.Eval(n)
	if err != nil {
		return nil, err
	}
	defer e.outer.Restore()
	out := e.result(n)
	e.rows = e.rows[:0]
	for i := range out {
		if out[i] = initial.At(i); in.At(i).IsNull() {
			out[i] = value.Null()
		}
		if len(e.lists[i]) > 0 {
			e.rows = append(e.rows, int32(i))
		}
	}
	if err := e.fetchAhead(); err != nil {
		return nil, err
	}
	// Only the totals outlast a step, so they alone stay counted.
	mark, finished := e.s.Mark(), 0
	for position := 0; len(e.rows) > 0; position++ {
		running, ended, err := e.advance(position)
		if err != nil {
			return nil, err
		}
		finished += ended
		e.s.Drop(mark)
		if err := e.s.Scratch(running + finished); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// fetchAhead reads the entities in the lists at once, as the steps would ask for them a few at a time.
func (e *reduce) fetchAhead() error {
	if !e.s.Remote {
		return nil
	}
	var found []value.Value
	for _, items := range e.lists {
		if len(items) > 1 && isEntity(items[0]) {
			found = appendEntities(found, items)
		}
	}
	if len(found) == 0 {
		return nil
	}
	var records []value.Record
	_, err := e.s.Records(found, &records)
	return err
}

// advance takes one step on the rows that have an item at position. It returns the sizes of the totals that go on and that are final.
func (e *reduce) advance(position int) (running, ended int, err error) {
	n := len(e.rows)
	items, totals := batch.Resize(e.s, &e.items, n), batch.Resize(e.s, &e.totals, n)
	for i, row := range e.rows {
		items[i], totals[i] = e.lists[row][position], e.out[row]
	}
	e.s.Set(e.total, totals)
	if err := e.enter(e.rows, items); err != nil {
		return 0, 0, err
	}
	next, err := e.step.Eval(n)
	if err != nil {
		return 0, 0, err
	}
	rows := e.rows
	e.rows = rows[:0]
	for i, row := range rows {
		e.out[row] = next.At(i)
		if size := value.Size(e.out[row]); position+1 < len(e.lists[row]) {
			e.rows = append(e.rows, row)
			running += size
		} else {
			ended += size
		}
	}
	return running, ended, nil
}
