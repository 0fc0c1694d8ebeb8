package batch

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Carry remembers the columns of some slots, and makes new batches out of their rows.
type Carry struct {
	s       *State
	columns []carried
}

type carried struct {
	slot    plan.Slot
	in, out Column
}

// NewCarry returns a carry of slots, which are distinct.
func NewCarry(s *State, slots []plan.Slot) Carry {
	s.copies += len(slots)
	c := Carry{s: s, columns: make([]carried, len(slots))}
	for i, slot := range slots {
		c.columns[i].slot = slot
	}
	return c
}

// Grab remembers the current columns.
func (c *Carry) Grab() {
	for i := range c.columns {
		c.columns[i].in = c.s.Column(c.columns[i].slot)
	}
}

// Uniform reports whether the remembered rows are all alike.
func (c *Carry) Uniform() bool {
	for i := range c.columns {
		if len(c.columns[i].in) != 1 {
			return false
		}
	}
	return true
}

// Restore makes the remembered rows current.
func (c *Carry) Restore() {
	for i := range c.columns {
		c.s.Set(c.columns[i].slot, c.columns[i].in)
	}
}

// Range makes the remembered rows from one up to another current.
func (c *Carry) Range(from, to int) {
	for i := range c.columns {
		c.s.Set(c.columns[i].slot, c.columns[i].in.Range(from, to))
	}
}

// Pick makes some of the remembered rows current. Their numbers never descend, and may repeat.
func (c *Carry) Pick(rows []int32) {
	if first := int(rows[0]); first == int(rows[len(rows)-1]) {
		c.Range(first, first+1)
		return
	}
	c.Permute(rows)
}

// Permute is Pick for rows in any order.
func (c *Carry) Permute(rows []int32) {
	for i := range c.columns {
		column := &c.columns[i]
		c.s.Set(column.slot, column.gather(c.s, rows))
	}
}

// Narrow keeps some of the current rows, whose numbers ascend, along with any records fetched for them.
// It needs no Grab, and may be called again on its own result.
func (c *Carry) Narrow(rows []int32) {
	for i := range c.columns {
		column := &c.columns[i]
		r := &c.s.registers[column.slot]
		if len(r.column) == 1 {
			continue
		}
		column.in = r.column
		r.column = column.gather(c.s, rows)
		if r.fetched == c.s.epoch {
			r.records = keep(r.records, rows)
		}
	}
}

func (c *carried) gather(s *State, rows []int32) Column {
	in := c.in
	if len(in) == 1 {
		return in
	}
	out := Resize(s, &c.out, len(rows))
	for i, row := range rows {
		out[i] = in[row]
	}
	return out
}

// keep moves the given items, whose positions ascend, to the front.
func keep[T value.Value | value.Record](items []T, rows []int32) []T {
	for i, row := range rows {
		items[i] = items[row]
	}
	return items[:len(rows)]
}
