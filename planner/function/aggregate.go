package function

import (
	"bytes"
	"math"
	"math/bits"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Aggregate is a function that gives one value for a group of rows.
type Aggregate struct {
	Name             string
	MinArgs, MaxArgs int
	// Args has the kinds that each argument may have.
	Args    []value.Kinds
	Returns value.Kinds
	// Mergeable is set if New gives a Merger.
	Mergeable bool
	New       func() Accumulator
}

// Accumulator is the state of an aggregate for one group. It skips nulls. DISTINCT is the caller's job.
type Accumulator interface {
	// Add takes a row's first argument, and its second if there is one. It returns the bytes by which the state grew.
	Add(v, extra value.Value) (grew int, err error)
	// Result returns the aggregate of all that was added. Nothing may be added afterwards.
	Result() value.Value
}

// Merger is an Accumulator whose result does not depend on the order of rows, beyond the rounding of a sum of floats.
// So each shard can aggregate its own rows.
type Merger interface {
	Accumulator
	// Partial returns the state, for Merge.
	Partial() value.Value
	// Merge adds the rows behind the Partial of an accumulator of the same function.
	Merge(partial value.Value)
}

// LookupAggregate returns the aggregate function that has this name, in any case.
func LookupAggregate(name string) (*Aggregate, bool) {
	for _, a := range aggregates {
		if strings.EqualFold(a.Name, name) {
			return a, true
		}
	}
	if name == eigenqlSum.Name {
		return eigenqlSum, true
	}
	return nil, false
}

// Arg returns the kinds that argument i may have.
func (a *Aggregate) Arg(i int) value.Kinds { return argKinds(a.Args, i) }

// CheckArity returns an error unless the function takes n arguments.
func (a *Aggregate) CheckArity(n int) error { return checkArity(a.Name, n, a.MinArgs, a.MaxArgs) }

type count struct{ n int64 }

func newCount() Accumulator { return &count{} }

func (c *count) Add(v, _ value.Value) (int, error) {
	if !v.IsNull() {
		c.n++
	}
	return 0, nil
}

func (c *count) Result() value.Value       { return value.Int(c.n) }
func (c *count) Partial() value.Value      { return value.Int(c.n) }
func (c *count) Merge(partial value.Value) { c.n += partial.Int() }

// sum adds integers exactly, in 128 bits, so their order does not matter. Floats near the top of
// the range are added apart and scaled down, so that a mean which fits a float is not lost to overflow.
type sum struct {
	n            int64
	high, low    uint64
	floats, huge float64
}

const hugeScale = 0x1p64

func newSum() Accumulator { return &sum{} }

func (s *sum) Add(v, _ value.Value) (int, error) {
	switch v.Kind() {
	case value.KindInt:
		s.addWide(uint64(v.Int()>>63), uint64(v.Int()))
	case value.KindFloat:
		if f := v.Float(); math.Abs(f) < math.MaxFloat64/hugeScale {
			s.floats += f
		} else {
			s.huge += f / hugeScale
		}
	default:
		return 0, expect(v, tNumber|tNull)
	}
	s.n++
	return 0, nil
}

func (s *sum) addWide(high, low uint64) {
	var carry uint64
	s.low, carry = bits.Add64(s.low, low, 0)
	s.high += high + carry
}

// over returns the sum divided by n.
func (s *sum) over(n float64) value.Value {
	// Read as signed, the low word owes its top bit to the high word.
	integers := float64(int64(s.high+s.low>>63))*0x1p64 + float64(int64(s.low))
	return value.Float((integers+s.floats)/n + s.huge/n*hugeScale)
}

func (s *sum) Result() value.Value { return s.over(1) }

func (s *sum) Partial() value.Value {
	return value.List([]value.Value{
		value.Int(s.n), value.Int(int64(s.high)), value.Int(int64(s.low)), value.Float(s.floats), value.Float(s.huge),
	})
}

func (s *sum) Merge(partial value.Value) {
	parts := partial.List()
	s.n += parts[0].Int()
	s.addWide(uint64(parts[1].Int()), uint64(parts[2].Int()))
	s.floats += parts[3].Float()
	s.huge += parts[4].Float()
}

type mean struct{ sum }

func newMean() Accumulator { return &mean{} }

func (m *mean) Result() value.Value {
	if m.n == 0 {
		return value.Null()
	}
	return m.over(float64(m.n))
}

// extreme is min or max. Of values that sort together but differ, as 1 and 1.0 do,
// it keeps the one whose binary form is least, so the order of rows does not matter.
type extreme struct {
	best value.Value
	// direction is the result of value.Order for a better value.
	direction int
	reported  int
}

func newExtreme(direction int) func() Accumulator {
	return func() Accumulator { return &extreme{direction: direction} }
}

func (e *extreme) Add(v, _ value.Value) (int, error) {
	e.Merge(v)
	grew := max(value.Size(e.best)-e.reported, 0)
	e.reported += grew
	return grew, nil
}

func (e *extreme) Result() value.Value  { return e.best }
func (e *extreme) Partial() value.Value { return e.best }

func (e *extreme) Merge(v value.Value) {
	if v.IsNull() {
		return
	}
	order := value.Order(v, e.best)
	if order == e.direction || e.best.IsNull() ||
		order == 0 && !value.Identical(v, e.best) && bytes.Compare(value.Append(nil, v), value.Append(nil, e.best)) < 0 {
		e.best = v
	}
}

type collection struct {
	items []value.Value
	size  int
}

func newCollection() Accumulator { return &collection{} }

func (c *collection) Add(v, _ value.Value) (int, error) {
	if v.IsNull() {
		return 0, nil
	}
	grew := value.Bytes + value.Size(v)
	if c.size += grew; c.size > value.MaxSize {
		return 0, value.CheckLimits(value.List(append(c.items, v)))
	}
	c.items = append(c.items, v)
	if kind := v.Kind(); kind == value.KindList || kind == value.KindMap {
		return grew, value.CheckLimits(value.List(c.items[len(c.items)-1:]))
	}
	return grew, nil
}

func (c *collection) Result() value.Value { return value.List(c.items) }
