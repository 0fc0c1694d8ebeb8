package hnsw

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/protocol/schema"
)

func TestCandidatesKeepDistancesAndTheirOrder(t *testing.T) {
	ascending := []float32{-1e-7, 0, 1e-30, 1, float32(math.Inf(1)), float32(math.NaN())}
	for i, distance := range ascending {
		c := newCandidate(distance, 9)
		if cmp.Compare(c.distance(), distance) != 0 || c.place() != 9 || i > 0 && c <= newCandidate(ascending[i-1], 10) {
			t.Errorf("%v comes back as %v at %d, or out of order", distance, c.distance(), c.place())
		}
	}
}

// nearestTen returns their distances, and how many items the search offered.
func nearestTen(x *Index[int], vector []float32, breadth int) ([]float32, int) {
	var distances []float32
	x.Search(vector, breadth, func(place *int) bool { return *place%5 != 0 }, func(_ *int, distance float32) { distances = append(distances, distance) })
	slices.SortFunc(distances, func(a, b float32) int { return cmp.Compare(-b, -a) })
	return distances[:10], len(distances)
}

func TestRecallAmongClustersCopiesAndZeros(t *testing.T) {
	for _, cosine := range []bool{false, true} {
		r := rand.New(rand.NewPCG(5, 5))
		clustered := func() []float32 {
			centre, vector := rand.New(rand.NewPCG(r.Uint64N(30), 0)), make([]float32, 32)
			for i := range vector {
				vector[i] = float32(centre.NormFloat64() + 0.3*r.NormFloat64())
			}
			return vector
		}
		x, copied := New[int](&schema.VectorOptions{Cosine: cosine, M: 16, EfConstruction: 64}), clustered()
		for place := range 4000 {
			vector := [][]float32{make([]float32, 32), copied, clustered()}[min(place%10, 2)]
			x.Add(vector, func(own *int) { *own = place })
		}
		var linking sync.WaitGroup
		linking.Go(func() {
			for x.Link() {
				continue
			}
		})
		found := 0
		for query := range 200 {
			if query == 100 {
				linking.Wait()
			}
			vector := clustered()
			got, offered := nearestTen(x, vector, 32)
			want, _ := nearestTen(x, vector, math.MaxInt)
			if query >= 100 && offered != 32 {
				t.Fatalf("a search of the whole graph offered %d items", offered)
			}
			for _, distance := range got {
				if distance <= want[9] {
					found++
				}
			}
		}
		if found < 1940 {
			t.Errorf("recall is %v with cosine %v", float64(found)/2000, cosine)
		}
	}
}

func TestVectorsInSlabsStayApart(t *testing.T) {
	const dimension = 3000
	x, vector := New[int](&schema.VectorOptions{}), make([]float32, dimension)
	var items []*Item[int]
	for i := range (slabsFrom + 2*slabBytes) / (4 * dimension) {
		vector[0], vector[dimension-1] = float32(i), float32(-i)
		items = append(items, x.Add(vector, func(*int) {}))
	}
	for i, item := range items {
		if own := item.Vector(); len(own) != dimension || own[0] != float32(i) || own[dimension-1] != float32(-i) {
			t.Fatalf("vector %d has changed", i)
		}
	}
}
