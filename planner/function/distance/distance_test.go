package distance

import (
	"math"
	"math/rand/v2"
	"testing"
)

func randomPair(r *rand.Rand, n int) (a, b []float32) {
	a, b = make([]float32, n), make([]float32, n)
	for i := range a {
		a[i], b[i] = float32(r.NormFloat64()*math.Exp(r.NormFloat64())), float32(r.NormFloat64())
	}
	return a, b
}

func TestKernelsGiveTheBitsOfThePortableCode(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for blocks := 1; blocks <= 200; blocks++ {
		a, b := randomPair(r, blocks*block)
		if got, want := dotOfBlocks(a, b), portableDot(a, b); got != want {
			t.Errorf("the dot product of %d blocks is %v, and %v in portable code", blocks, got, want)
		}
		if got, want := squaresOfBlocks(a, b), portableSquares(a, b); got != want {
			t.Errorf("the squares of %d blocks are %v, and %v in portable code", blocks, got, want)
		}
	}
}

func TestDistancesAgreeWithDoublePrecision(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for n := 1; n <= 200; n++ {
		a, b := randomPair(r, n)
		var ab, aa, bb, squares float64
		for i := range a {
			x, y := float64(a[i]), float64(b[i])
			ab, aa, bb, squares = ab+x*y, aa+x*x, bb+y*y, squares+(x-y)*(x-y)
		}
		if got, want := float64(Cosine(a, b)), 1-ab/math.Sqrt(aa*bb); math.Abs(got-want) > 1e-5 {
			t.Errorf("the cosine distance in %d dimensions is %v, want %v", n, got, want)
		}
		if got, want := float64(Euclidean(a, b)), math.Sqrt(squares); math.Abs(got-want) > 1e-5*want {
			t.Errorf("the Euclidean distance in %d dimensions is %v, want %v", n, got, want)
		}
	}
}
