package function

import (
	"math"
	"math/rand/v2"

	"github.com/shoal-graph/shoal/protocol/value"
)

func ofFloat(name string, f func(float64) float64) *Scalar {
	return scalar(name, func(_ *Context, args []value.Value) (value.Value, error) {
		return value.Float(f(args[0].Number())), nil
	}, tFloat|tNull, tNumber|tNull)
}

func ofTwoFloats(f func(x, y float64) float64) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		return value.Float(f(args[0].Number(), args[1].Number())), nil
	}
}

func constant(f float64) body {
	return func(*Context, []value.Value) (value.Value, error) { return value.Float(f), nil }
}

// rounder leaves an integer as it is, and a float a float.
func rounder(round func(float64) float64) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		if args[0].Kind() == value.KindInt {
			return args[0], nil
		}
		return value.Float(round(args[0].Float())), nil
	}
}

func abs(_ *Context, args []value.Value) (value.Value, error) {
	switch v := args[0]; {
	case v.Kind() == value.KindFloat:
		return value.Float(math.Abs(v.Float())), nil
	case v.Int() < 0:
		return Negate(v)
	default:
		return v, nil
	}
}

func sign(_ *Context, args []value.Value) (value.Value, error) {
	switch f := args[0].Number(); {
	case f > 0:
		return value.Int(1), nil
	case f < 0:
		return value.Int(-1), nil
	default:
		return value.Int(0), nil
	}
}

func isNaN(_ *Context, args []value.Value) (value.Value, error) {
	return value.Bool(math.IsNaN(args[0].Number())), nil
}

func random(*Context, []value.Value) (value.Value, error) { return value.Float(rand.Float64()), nil }

// pow squares in twice the precision of a float. The error of math.Pow grows with the
// exponent: it has only ten digits of 1.0000001^10000000 right.
func pow(x, y float64) float64 {
	rough := math.Pow(x, y)
	whole, fraction := math.Modf(y)
	if size := math.Abs(rough); !(size > 1e-280 && size < 1e280) || math.Abs(whole) <= 2 || math.Abs(whole) >= 1<<53 {
		return rough
	}
	product, square := wide{high: 1}, wide{high: x}
	for n := uint64(math.Abs(whole)); n > 0; n >>= 1 {
		if n&1 == 1 {
			product = product.times(square)
		}
		square = square.times(square)
	}
	if whole < 0 {
		inverse := 1 / product.high
		product = wide{inverse, inverse * (math.FMA(-inverse, product.high, 1) - inverse*product.low)}
	}
	return product.times(wide{high: math.Pow(x, fraction)}).high
}

// wide is the number high + low, where low is below the last digit of high.
type wide struct{ high, low float64 }

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	rest := math.FMA(a.high, b.high, -product) + (a.high*b.low + a.low*b.high)
	high := product + rest
	return wide{high, rest - (high - product)}
}

// log10 is exact at powers of ten, where math.Log10 can fall just short and floor() would then count a digit less.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func cot(x float64) float64 { return math.Cos(x) / math.Sin(x) }

func haversin(x float64) float64 { return (1 - math.Cos(x)) / 2 }

func degrees(x float64) float64 { return x * (180 / math.Pi) }

func radians(x float64) float64 { return x * (math.Pi / 180) }
