// Package distance measures how far apart two vectors of the same length are, in single precision.
//
// Every processor gives the same bits. Whole blocks of elements are summed in one lane
// for each place in a block, the lanes are folded in a fixed order, and the rest is added
// one by one. No product is fused with a sum: that is why each is converted to float32.
package distance

import "math"

// block is the number of lanes: four registers of eight.
const block = 32

// Euclidean returns the length of a - b.
func Euclidean(a, b []float32) float32 {
	whole := len(a) &^ (block - 1)
	var sum float32
	if whole > 0 {
		sum = squaresOfBlocks(a[:whole], b[:whole])
	}
	for i := whole; i < len(a); i++ {
		difference := a[i] - b[i]
		sum += float32(difference * difference)
	}
	return root(sum)
}

// Cosine returns 1 minus the cosine of the angle between a and b. It is NaN if either has no length.
func Cosine(a, b []float32) float32 { return CosineWithNorms(a, b, Norm(a), Norm(b)) }

// CosineWithNorms is Cosine for a caller that has kept the Norm of both vectors.
func CosineWithNorms(a, b []float32, normA, normB float32) float32 {
	return 1 - dot(a, b)/float32(normA*normB)
}

// Norm returns the length of a.
func Norm(a []float32) float32 { return root(dot(a, a)) }

func root(x float32) float32 { return float32(math.Sqrt(float64(x))) }

func dot(a, b []float32) float32 {
	whole := len(a) &^ (block - 1)
	var sum float32
	if whole > 0 {
		sum = dotOfBlocks(a[:whole], b[:whole])
	}
	for i := whole; i < len(a); i++ {
		sum += float32(a[i] * b[i])
	}
	return sum
}

func portableDot(a, b []float32) float32 {
	var lanes [block]float32
	for ; len(a) > 0; a, b = a[block:], b[block:] {
		x, y := (*[block]float32)(a), (*[block]float32)(b)
		for i := range lanes {
			lanes[i] += float32(x[i] * y[i])
		}
	}
	return fold(&lanes)
}

func portableSquares(a, b []float32) float32 {
	var lanes [block]float32
	for ; len(a) > 0; a, b = a[block:], b[block:] {
		x, y := (*[block]float32)(a), (*[block]float32)(b)
		for i := range lanes {
			difference := x[i] - y[i]
			lanes[i] += float32(difference * difference)
		}
	}
	return fold(&lanes)
}

// fold adds the upper half of the lanes to the lower until one is left.
func fold(lanes *[block]float32) float32 {
	for half := block / 2; half > 0; half /= 2 {
		for i := range half {
			lanes[i] += lanes[i+half]
		}
	}
	return lanes[0]
}
