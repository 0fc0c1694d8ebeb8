package hnsw

import "slices"

const (
	// slabBytes is the size of the arrays that hold the vectors of a large index.
	slabBytes = 8 << 20
	// slabsFrom is the size from which an index has slabs. What its last slab leaves unused is small beside that.
	slabsFrom = 2 * slabBytes
)

// keep copies a vector. A walk reads vectors at random, and in a large index would wait for the
// translation of each address. So those lie in slabs, for which the system can use huge pages.
func (x *Index[T]) keep(vector []float32, items int) []float32 {
	if bytes := 4 * len(vector); items*bytes < slabsFrom || bytes > slabBytes/64 {
		return slices.Clone(vector)
	}
	if len(x.slab) < len(vector) {
		x.slab = make([]float32, slabBytes/4)
		askForHugePages(x.slab)
	}
	kept := x.slab[:len(vector):len(vector)]
	x.slab = x.slab[copy(kept, vector):]
	return kept
}
