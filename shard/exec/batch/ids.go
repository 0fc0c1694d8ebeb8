package batch

import "math/bits"

// IDTable numbers distinct node or edge ids from 0, in order of first appearance.
// Call Reset before using it. The caller accounts for its memory: see IDBytes.
type IDTable struct {
	buckets []idBucket
	shift   int
	ids     []uint64
}

// IDBytes is roughly what an IDTable takes for each id.
const IDBytes = 56

// idBucket holds an id's number plus one, so that the zero bucket is empty.
type idBucket struct {
	id     uint64
	number int32
}

// Reset removes all ids.
func (t *IDTable) Reset() {
	t.ids = t.ids[:0]
	t.rebuild(4 * minBuckets)
}

// Find returns the number of an id, or -1.
func (t *IDTable) Find(id uint64) int32 { return t.bucket(id).number - 1 }

// Add returns the number of an id, and whether it is new.
func (t *IDTable) Add(id uint64) (number int32, added bool) {
	b := t.bucket(id)
	if b.number != 0 {
		return b.number - 1, false
	}
	t.ids = append(t.ids, id)
	*b = idBucket{id, int32(len(t.ids))}
	if 2*len(t.ids) > len(t.buckets) {
		t.rebuild(len(t.buckets) * growth(len(t.buckets)))
	}
	return int32(len(t.ids) - 1), true
}

func (t *IDTable) bucket(id uint64) *idBucket {
	for at := id * 0x9e3779b97f4a7c15 >> (t.shift & 63); ; at = (at + 1) & uint64(len(t.buckets)-1) {
		if b := &t.buckets[at]; b.number == 0 || b.id == id {
			return b
		}
	}
}

func (t *IDTable) rebuild(size int) {
	t.buckets, t.shift = emptied(t.buckets, size), bits.LeadingZeros64(uint64(size-1))
	for i, id := range t.ids {
		*t.bucket(id) = idBucket{id, int32(i + 1)}
	}
}
