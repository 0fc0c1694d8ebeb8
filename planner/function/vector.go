package function

import (
	"errors"
	"fmt"
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
)

func vector(c *Context, args []value.Value) (value.Value, error) {
	items := args[0].List()
	if err := c.reserve(4 * len(items)); err != nil {
		return value.Null(), err
	}
	elements := make([]float32, len(items))
	for i, item := range items {
		if !item.IsNumber() {
			return value.Null(), errors.New("vectorf32 expects an array of numbers")
		}
		elements[i] = float32(item.Number())
	}
	return value.Vector(elements), nil
}

func ofTwoVectors(measure func(a, b []float32) float32) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		a, b := args[0].Vector(), args[1].Vector()
		if len(a) != len(b) {
			return value.Null(), fmt.Errorf("Vector dimension mismatch, expected %d but got %d", len(a), len(b))
		}
		return value.Float(float64(measure(a, b))), nil
	}
}

// Both distances are in single precision, as in FalkorDB. Converting each product keeps the
// compiler from fusing it with the sum, which would make results depend on the processor.

func euclideanDistance(a, b []float32) float32 {
	var sum float32
	for i, x := range a {
		difference := x - b[i]
		sum += float32(difference * difference)
	}
	return float32(math.Sqrt(float64(sum)))
}

func cosineDistance(a, b []float32) float32 {
	var dot, aa, bb float32
	for i, x := range a {
		y := b[i]
		dot += float32(x * y)
		aa += float32(x * x)
		bb += float32(y * y)
	}
	return 1 - dot/float32(float32(math.Sqrt(float64(aa)))*float32(math.Sqrt(float64(bb))))
}
