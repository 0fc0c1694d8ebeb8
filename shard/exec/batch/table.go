package batch

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// cellBytes is what a stored value is taken to cost, with its share of the room that a growing slice keeps spare.
const cellBytes = value.Bytes * 3 / 2

// Table stores rows, which count against the query's memory.
type Table struct {
	s       *State
	slots   []plan.Slot
	columns []Column
	n       int
	account Account
}

// NewTable returns an empty table of slots.
func NewTable(s *State, slots []plan.Slot) Table {
	s.copies += len(slots)
	return Table{s: s, slots: slots, columns: make([]Column, len(slots))}
}

// Len returns the number of rows.
func (t *Table) Len() int { return t.n }

// Bytes returns roughly how much memory the rows hold.
func (t *Table) Bytes() int { return t.account.bytes }

// Columns returns the stored columns, in the order of the slots.
func (t *Table) Columns() []Column { return t.columns }

// Reset removes all rows.
func (t *Table) Reset() {
	for i := range t.columns {
		t.columns[i] = t.columns[i][:0]
	}
	t.n = 0
	t.account.Clear(t.s)
}

// Add stores the n current rows.
func (t *Table) Add(n int) error {
	if err := t.makeRoom(n); err != nil {
		return err
	}
	for i, slot := range t.slots {
		in, out := t.s.Column(slot), t.extend(i, n)
		if len(in) == n {
			copy(out, in)
		} else {
			fill(out, in[0])
		}
		t.account.Add(t.s, heldBytes(in))
	}
	return t.s.Tick(n)
}

// AddRows stores some of the current rows.
func (t *Table) AddRows(rows []int32) error {
	if err := t.makeRoom(len(rows)); err != nil {
		return err
	}
	for i, slot := range t.slots {
		in, out := t.s.Column(slot), t.extend(i, len(rows))
		mask := in.Mask()
		for j, row := range rows {
			out[j] = in[int(row)&mask]
		}
		t.account.Add(t.s, heldBytes(out))
	}
	return t.s.Tick(len(rows))
}

// AddNulls stores a row of nulls.
func (t *Table) AddNulls() error {
	if err := t.makeRoom(1); err != nil {
		return err
	}
	for i := range t.columns {
		t.columns[i] = append(t.columns[i], value.Null())
	}
	return nil
}

// makeRoom counts n more rows before they are allocated. Rows are numbered in 32 bits.
func (t *Table) makeRoom(n int) error {
	if t.n += n; t.n > math.MaxInt32 {
		return view.ErrBudget
	}
	t.account.Add(t.s, n*(4+len(t.slots)*cellBytes))
	return t.s.Tick(1)
}

func (t *Table) extend(column, n int) Column {
	c := t.columns[column]
	if len(c)+n > cap(c) {
		c = slices.Grow(c, max(n, len(c)/2))
	}
	t.columns[column] = c[:len(c)+n]
	return t.columns[column][len(c):]
}

// Keep removes all but some rows, whose numbers ascend.
func (t *Table) Keep(rows []int32) {
	t.account.Clear(t.s)
	t.n = len(rows)
	for i := range t.columns {
		t.columns[i] = keep(t.columns[i], rows)
		t.account.Add(t.s, t.n*cellBytes+heldBytes(t.columns[i]))
	}
}

// Show makes the rows from one up to another current. They may be more than Size.
func (t *Table) Show(from, to int) {
	for i, slot := range t.slots {
		t.s.Set(slot, t.columns[i][from:to])
	}
}

func fill(c Column, v value.Value) {
	for i := range c {
		c[i] = v
	}
}

// heldBytes adds up what values point to. A value that repeats from row to row counts once.
func heldBytes(c Column) (bytes int) {
	for i := range c {
		if c[i].Kind() > value.KindFloat && c[i].Kind() != value.KindNode && (i == 0 || c[i] != c[i-1]) {
			bytes += value.Size(c[i])
		}
	}
	return bytes
}
