package batch

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// bitmapLimit is above the node ids that Seen keeps in its bitmap, which so takes at most 2 MiB.
const bitmapLimit = 1 << 24

// Seen finds the first row for each key.
type Seen struct {
	s     *State
	table KeyTable
	// A key that is one node with a small id is a bit. dirty lists the words that are not zero.
	bitmap []uint64
	dirty  []int32

	fresh, others []int32
	rest          Column
}

// NewSeen returns a set of keys that have so many values. Call Reset before using it.
func NewSeen(s *State, width int) Seen { return Seen{s: s, table: NewKeyTable(s, width)} }

// Reset forgets all keys.
func (d *Seen) Reset() {
	d.table.Reset()
	for _, word := range d.dirty {
		d.bitmap[word] = 0
	}
	d.dirty = d.dirty[:0]
}

// Fresh returns, ascending, those of n rows whose key has not been seen before.
func (d *Seen) Fresh(columns []Column, n int) ([]int32, error) {
	d.fresh = Resize(d.s, &d.fresh, n)[:0]
	if len(columns) != 1 || d.s.Plain {
		err := d.hashed(columns, EveryRow(n))
		return d.fresh, err
	}
	c := columns[0]
	d.markNodes(c)
	if len(d.others) == 0 {
		return d.fresh, nil
	}
	if len(d.others) == len(c) {
		err := d.hashed(columns, d.others)
		return d.fresh, err
	}
	rest := Resize(d.s, &d.rest, len(d.others))
	for i, row := range d.others {
		rest[i] = c[row]
	}
	err := d.hashed([]Column{rest}, d.others)
	slices.Sort(d.fresh)
	return d.fresh, err
}

// markNodes handles the rows that fit the bitmap, and lists the others.
func (d *Seen) markNodes(c Column) {
	fresh, k := d.fresh[:len(c)], 0
	d.others = d.others[:0]
	for row := range c {
		id := c[row].Node()
		if c[row].Kind() != value.KindNode || id >= bitmapLimit {
			d.others = append(d.others, int32(row))
			continue
		}
		at, bit := int(id/64), uint64(1)<<(id%64)
		if at >= len(d.bitmap) {
			more := min(2*at+1, bitmapLimit/64) - len(d.bitmap)
			d.bitmap = append(d.bitmap, make([]uint64, more)...)
			d.s.Hold(8 * more)
		}
		word := d.bitmap[at]
		if word == 0 {
			d.dirty = append(d.dirty, int32(at))
		}
		d.bitmap[at] = word | bit
		fresh[k] = int32(row)
		k += Bit(word&bit == 0)
	}
	d.fresh = fresh[:k]
}

// hashed handles the rows of columns, which have the given numbers in their batch.
func (d *Seen) hashed(columns []Column, rows []int32) error {
	next := int32(d.table.Len())
	ids, err := d.table.Add(columns, len(rows))
	for i, id := range ids {
		if id == next {
			d.fresh = append(d.fresh, rows[i])
			next++
		}
	}
	return err
}
