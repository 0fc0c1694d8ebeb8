package batch

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

const minBuckets = 16

// KeyTable numbers distinct keys from 0, in order of first appearance. A key is
// a row of some columns, and keys are alike if their values are the value.Same.
type KeyTable struct {
	s     *State
	width int
	// buckets are open-addressed, and at most half full.
	buckets []bucket
	keys    []value.Value
	hashes  []uint32
	account Account

	rowHashes []uint32
	ids       []int32
}

// bucket holds a key's number plus one, so that the zero bucket is empty.
type bucket struct {
	hash uint32
	id   int32
}

// NewKeyTable returns a table of keys that have so many values. Call Reset before using it.
func NewKeyTable(s *State, width int) KeyTable { return KeyTable{s: s, width: width} }

// Reset removes all keys.
func (t *KeyTable) Reset() {
	t.keys, t.hashes = t.keys[:0], t.hashes[:0]
	t.account.Clear(t.s)
	t.rebuild(minBuckets)
}

// Len returns the number of keys.
func (t *KeyTable) Len() int { return len(t.hashes) }

// Value returns one value of a key.
func (t *KeyTable) Value(id, column int) value.Value { return t.keys[id*t.width+column] }

// Add returns the number of the key in each of n rows, adding those that are new. The result lasts until the next call.
func (t *KeyTable) Add(columns []Column, n int) ([]int32, error) { return t.lookUp(columns, n, true) }

// Find is Add that adds nothing, and gives -1 for an unknown key.
func (t *KeyTable) Find(columns []Column, n int) ([]int32, error) { return t.lookUp(columns, n, false) }

func (t *KeyTable) lookUp(columns []Column, n int, add bool) ([]int32, error) {
	if t.Len() > math.MaxInt32/4 {
		return nil, view.ErrBudget
	}
	hashes, heaviest, err := t.hash(columns, n)
	if err != nil {
		return nil, err
	}
	ids := Resize(t.s, &t.ids, n)
	for row, hash := range hashes {
		// After an expansion, row after row has the same key.
		if row > 0 && hash == hashes[row-1] && repeats(columns, row) {
			ids[row] = ids[row-1]
			continue
		}
		if heaviest > 0 {
			if err := t.s.Tick(heaviest); err != nil {
				return nil, err
			}
		}
		mask := uint32(len(t.buckets) - 1)
		at := hash & mask
		b := t.buckets[at]
		for b.id != 0 && (b.hash != hash || !t.matches(int(b.id-1), columns, row)) {
			at = (at + 1) & mask
			b = t.buckets[at]
		}
		if b.id == 0 && add {
			b.id = t.insert(at, hash, columns, row)
		}
		ids[row] = b.id - 1
	}
	return ids, t.s.Tick(n)
}

func repeats(columns []Column, row int) bool {
	for _, c := range columns {
		if len(c) > 1 && c[row] != c[row-1] {
			return false
		}
	}
	return true
}

// hash also returns the work of comparing the largest value, or 0 if all are small.
func (t *KeyTable) hash(columns []Column, n int) (hashes []uint32, heaviest int, err error) {
	hashes = Resize(t.s, &t.rowHashes, n)
	clear(hashes)
	for _, c := range columns {
		var hash uint32
		for row := range hashes {
			switch {
			case row >= len(c):
			case c[row].Kind() <= value.KindFloat:
				hash = uint32(value.Hash(c[row]))
			case row == 0 || c[row] != c[row-1]: // After an expansion, row after row has the very same value.
				hash = uint32(value.Hash(c[row]))
				if size := value.Size(c[row]); size > Size {
					heaviest = max(heaviest, size/value.Bytes)
					if err := t.s.Weigh(c[row]); err != nil {
						return nil, 0, err
					}
				}
			}
			hashes[row] = hashes[row]*0x9e3779b1 + hash
		}
	}
	return hashes, heaviest, nil
}

func (t *KeyTable) matches(id int, columns []Column, row int) bool {
	key := t.keys[id*t.width:][:len(columns)]
	for i, c := range columns {
		a, b := key[i], c.At(row)
		switch {
		case a.Kind() == value.KindString && b.Kind() == value.KindString:
			if a.Str() != b.Str() {
				return false
			}
		case a != b && !value.Same(a, b):
			return false
		}
	}
	return true
}

func (t *KeyTable) insert(at, hash uint32, columns []Column, row int) int32 {
	if len(t.keys)+t.width > cap(t.keys) {
		t.keys = slices.Grow(t.keys, max(t.width, len(t.keys)/2))
	}
	bytes := 32 + t.width*cellBytes
	for _, c := range columns {
		v := c.At(row)
		if len(t.keys) < t.width || v != t.keys[len(t.keys)-t.width] {
			bytes += value.Size(v)
		}
		t.keys = append(t.keys, v)
	}
	t.account.Add(t.s, bytes)
	t.hashes = append(t.hashes, hash)
	id := int32(len(t.hashes))
	t.buckets[at] = bucket{hash, id}
	if 2*len(t.hashes) > len(t.buckets) {
		t.rebuild(len(t.buckets) * growth(len(t.buckets)))
	}
	return id
}

// growth is the factor by which a hash table of this size grows. Small tables take long strides, to rehash less often.
func growth(buckets int) int {
	if buckets < 1<<14 {
		return 4
	}
	return 2
}

func (t *KeyTable) rebuild(size int) {
	t.buckets = emptied(t.buckets, size)
	mask := uint32(size - 1)
	for id, hash := range t.hashes {
		at := hash & mask
		for t.buckets[at].id != 0 {
			at = (at + 1) & mask
		}
		t.buckets[at] = bucket{hash, int32(id + 1)}
	}
}

// emptied returns size zeros, in the room of items if that is enough.
func emptied[T any](items []T, size int) []T {
	if size > cap(items) {
		return make([]T, size)
	}
	items = items[:size]
	clear(items)
	return items
}
