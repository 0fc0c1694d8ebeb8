package exec

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// sorter is Sort. When only the first rows are wanted it keeps a few more than
// that, prunes them now and then, and turns away whatever is no better than the worst that it kept.
type sorter struct {
	stage
	keys    []sortKey
	top     []expr.Expr
	partial bool
	// table holds the live slots and the keys.
	table batch.Table
	// contenders has what is needed to go on with a row that passed on its first key.
	contenders, out batch.Carry

	wanted  int
	pruned  bool
	entries []sortEntry
	rows    []int32
	// failure is set when the query is stopped in the middle of sorting.
	failure error
}

type sortKey struct {
	expr expr.Expr
	slot plan.Slot
	// column is the key's position in the table.
	column int
	// sign is -1 for a descending key, and else 1.
	sign int
	// bar is the key of the last row that pruning kept.
	bar value.Value
}

// sortEntry is a row, with a number that orders its first key unless the numbers are equal.
type sortEntry struct {
	prefix uint64
	row    int32
}

func (at *site) sort(op *plan.Sort) operator {
	o := &sorter{stage: at.stage(), top: at.CompileAll(op.Top), partial: op.Partial, out: at.carry()}
	stored, later := batch.Slots{}.Add(at.carried()...), batch.Slots{}.Add(at.carried()...)
	for i, spec := range op.Keys {
		key := sortKey{sign: 1 - 2*batch.Bit(spec.Descending)}
		if v, ok := spec.Expr.(*plan.Var); ok {
			key.slot = v.Slot
		} else {
			key.expr, key.slot = at.Compile(spec.Expr), at.s.NewSlot()
		}
		if stored.Add(key.slot); i == 0 {
			later.Add(key.slot)
		} else {
			later.Add(batch.Free(spec.Expr)...)
		}
		o.keys = append(o.keys, key)
	}
	slots := stored.List()
	for i := range o.keys {
		o.keys[i].column, _ = slices.BinarySearch(slots, o.keys[i].slot)
	}
	o.table, o.contenders = batch.NewTable(at.s, slots), batch.NewCarry(at.s, later.List())
	at.limited = false
	return o
}

func (o *sorter) start() (err error) {
	o.table.Reset()
	o.wanted, o.pruned, o.failure = math.MaxInt, false, nil
	if len(o.top) > 0 {
		o.wanted, err = sumOfCounts(o.top, "Limit")
	}
	return err
}

func (o *sorter) push(n int) error {
	if o.wanted == 0 {
		return nil
	}
	for i := range o.keys {
		key := &o.keys[i]
		if key.expr != nil {
			column, err := key.expr.Eval(n)
			if err != nil {
				return err
			}
			o.s.Set(key.slot, column)
		}
		if i == 0 && o.pruned {
			if n = o.screen(n); n == 0 {
				return nil
			}
		}
	}
	var err error
	if o.pruned {
		err = o.addBelowBar(n)
	} else {
		err = o.table.Add(n)
	}
	if err != nil || (o.table.Len()-16)/2 < o.wanted || o.s.Plain {
		return err
	}
	return o.prune()
}

// screen drops the rows whose first key is beyond the bar, and returns how many are left.
func (o *sorter) screen(n int) int {
	key := &o.keys[0]
	if value.Size(key.bar) > batch.Size {
		return n // Comparing with it is long work, which addBelowBar can interrupt.
	}
	column, bar, rows, k := o.s.Column(key.slot), key.bar, batch.Resize(o.s, &o.rows, n), 0
	mask := column.Mask()
	for row := range rows {
		rows[k] = int32(row)
		k += batch.Bit(order(&column[row&mask], &bar)*key.sign <= 0)
	}
	if 0 < k && k < n {
		o.contenders.Narrow(rows[:k])
	}
	return k
}

// addBelowBar stores the rows that sort before the bar. One that ties with it came later, and so sorts after it.
func (o *sorter) addBelowBar(n int) error {
	rows := batch.Resize(o.s, &o.rows, n)[:0]
	for row := range n {
		for i := range o.keys {
			key := &o.keys[i]
			if err := o.s.Weigh(key.bar); err != nil {
				return err
			}
			if c := value.Order(o.s.Column(key.slot).At(row), key.bar) * key.sign; c != 0 {
				if c < 0 {
					rows = append(rows, int32(row))
				}
				break
			}
		}
	}
	return o.table.AddRows(rows)
}

// order is value.Order, with the commonest kinds in line.
func order(a, b *value.Value) int {
	if a.Kind() == value.KindInt && b.Kind() == value.KindInt {
		return batch.Bit(a.Int() > b.Int()) - batch.Bit(a.Int() < b.Int())
	}
	if a.Kind() == value.KindFloat && b.Kind() == value.KindFloat {
		if c := batch.Bit(a.Float() > b.Float()) - batch.Bit(a.Float() < b.Float()); c != 0 {
			return c
		}
	}
	return value.Order(*a, *b)
}

// prune keeps the wanted rows, in input order.
func (o *sorter) prune() error {
	rows, err := o.sorted()
	if err != nil || len(rows) == 0 {
		return err
	}
	for i := range o.keys {
		o.keys[i].bar = o.table.Columns()[o.keys[i].column][rows[len(rows)-1]]
	}
	slices.Sort(rows)
	o.table.Keep(rows)
	o.pruned = true
	return nil
}

// sorted returns the numbers of the wanted rows, in order.
func (o *sorter) sorted() ([]int32, error) {
	entries := batch.Resize(o.s, &o.entries, o.table.Len())
	exact := o.setPrefixes(entries)
	keys, columns := o.keys[batch.Bit(exact):], o.table.Columns()
	slices.SortFunc(entries, func(a, b sortEntry) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		for i := 0; i < len(keys) && o.failure == nil; i++ {
			column := columns[keys[i].column]
			o.failure = o.s.Tick(1 + value.Size(column[a.row])/256)
			if c := order(&column[a.row], &column[b.row]); c != 0 {
				return c * keys[i].sign
			}
		}
		return int(a.row - b.row)
	})
	rows := batch.Resize(o.s, &o.rows, min(len(entries), o.wanted))
	for i := range rows {
		rows[i] = entries[i].row
	}
	return rows, o.failure
}

// setPrefixes numbers the entries. It reports whether equal prefixes mean equal first keys.
func (o *sorter) setPrefixes(entries []sortEntry) (exact bool) {
	column := o.table.Columns()[o.keys[0].column]
	var kinds value.Kinds
	for i := range column {
		kinds |= 1 << column[i].Kind()
	}
	// Null sorts last, and may share the greatest prefix with a value.
	only := kinds &^ (1 << value.KindNull)
	usable := !o.s.Plain && (only == 1<<value.KindInt || only == 1<<value.KindFloat || only == 1<<value.KindString)
	for i := range entries {
		entries[i] = sortEntry{row: int32(i)}
		if usable {
			entries[i].prefix = prefixOf(column[i]) ^ uint64(o.keys[0].sign>>1)
		}
	}
	return usable && only == kinds && only != 1<<value.KindString
}

func prefixOf(v value.Value) uint64 {
	const top = 1 << 63
	switch v.Kind() {
	case value.KindInt:
		return uint64(v.Int()) ^ top
	case value.KindFloat:
		switch f := v.Float(); {
		case f < 0:
			return ^math.Float64bits(f)
		case f >= 0:
			return math.Float64bits(f) | top
		}
	case value.KindString:
		var head [8]byte
		copy(head[:], v.Str())
		return binary.BigEndian.Uint64(head[:])
	default:
	}
	return math.MaxUint64
}

func (o *sorter) finish() error {
	if o.partial && o.table.Len() <= o.wanted {
		o.table.Show(0, o.table.Len())
		o.out.Grab()
		return o.sendAll(&o.out, o.table.Len())
	}
	rows, err := o.sorted()
	if err != nil {
		return err
	}
	if o.partial {
		slices.Sort(rows)
	}
	o.table.Show(0, o.table.Len())
	o.out.Grab()
	for chunk := range slices.Chunk(rows, batch.Size) {
		o.out.Permute(chunk)
		if err := o.send(len(chunk)); err != nil {
			return err
		}
	}
	return nil
}
