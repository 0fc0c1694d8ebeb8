package function

import (
	"errors"
	"fmt"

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
