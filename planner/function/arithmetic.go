package function

import (
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/shoal-graph/shoal/planner/function/temporal"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

var (
	errOverflow     = errors.New("Integer overflow")
	errDivideByZero = errors.New("Division by zero")
	errMergeNonMap  = errors.New("Cannot merge a map with a non-map value")
)

func bothInts(a, b value.Value) bool { return a.Kind() == value.KindInt && b.Kind() == value.KindInt }

// Add is a + b: a sum, a concatenation, a merge of maps, or a temporal value moved by a duration.
func Add(a, b value.Value) (value.Value, error) {
	switch {
	case bothInts(a, b):
		sum := a.Int() + b.Int()
		if (sum^a.Int())&(sum^b.Int()) < 0 {
			return value.Null(), errOverflow
		}
		return value.Int(sum), nil
	case a.IsNumber() && b.IsNumber():
		return value.Float(a.Number() + b.Number()), nil
	}
	return addOthers(a, b)
}

func addOthers(a, b value.Value) (value.Value, error) {
	const addable = tMap | tList | value.TemporalKinds | tString | tBool | tNumber | tNull
	if a.IsNull() || b.IsNull() {
		return value.Null(), nil
	}
	first, firstIsList := a.AsList()
	second, secondIsList := b.AsList()
	switch {
	case firstIsList && secondIsList:
		return concatLists(first, second)
	case firstIsList:
		return concatLists(first, []value.Value{b})
	case secondIsList:
		return concatLists([]value.Value{a}, second)
	case !addable.Has(a.Kind()):
		return value.Null(), addable.Mismatch(a.Kind())
	case !addable.Has(b.Kind()):
		return value.Null(), addable.Mismatch(b.Kind())
	case a.Kind() == value.KindString || b.Kind() == value.KindString:
		return concatText(a, b)
	case a.Kind() == value.KindMap && b.Kind() == value.KindMap:
		return mergeMaps(a.Map(), b.Map())
	case a.Kind() == value.KindMap || b.Kind() == value.KindMap:
		return value.Null(), errMergeNonMap
	case value.TemporalKinds.Has(a.Kind()) && b.Kind() == value.KindDuration:
		return temporal.Add(a, b.Duration())
	case a.Kind() == value.KindDuration && tInstant.Has(b.Kind()):
		return temporal.Add(b, a.Duration())
	case value.TemporalKinds.Has(a.Kind()):
		return value.Null(), (tDuration | tNull).Mismatch(b.Kind())
	case value.TemporalKinds.Has(b.Kind()):
		return value.Null(), (tNumber | tNull).Mismatch(b.Kind())
	}
	return value.Float(boolOrNumber(a) + boolOrNumber(b)), nil
}

func boolOrNumber(v value.Value) float64 {
	if v.Kind() == value.KindBool {
		v = toInteger(v)
	}
	return v.Number()
}

func concatLists(first, second []value.Value) (value.Value, error) {
	if len(first)+len(second) > maxListItems {
		return value.Null(), errLongList
	}
	return checkedList(slices.Concat(first, second))
}

func concatText(a, b value.Value) (value.Value, error) {
	if value.Size(a)+value.Size(b) > maxStringBytes {
		return value.Null(), errLongString
	}
	if a.Kind() == b.Kind() {
		return value.String(a.Str() + b.Str()), nil
	}
	text := make([]byte, 0, value.Size(a)+value.Size(b)+20)
	return value.String(wire.AsString(value.AppendText(value.AppendText(text, a), b))), nil
}

// mergeMaps gives the entries of under that over does not replace, then those of over.
func mergeMaps(under, over *value.Map) (value.Value, error) {
	replaced := make(map[string]bool, len(over.Keys))
	for _, key := range over.Keys {
		replaced[key] = true
	}
	n := len(under.Keys) + len(over.Keys)
	merged := &value.Map{Keys: make([]string, 0, n), Values: make([]value.Value, 0, n)}
	for i, key := range under.Keys {
		if !replaced[key] {
			merged.Keys, merged.Values = append(merged.Keys, key), append(merged.Values, under.Values[i])
		}
	}
	merged.Keys, merged.Values = append(merged.Keys, over.Keys...), append(merged.Values, over.Values...)
	v := merged.Value()
	return v, value.CheckLimits(v)
}

// Subtract is a - b.
func Subtract(a, b value.Value) (value.Value, error) {
	const (
		minuends    = value.TemporalKinds | tNumber | tNull
		subtrahends = tDuration | tNumber | tNull
	)
	switch {
	case bothInts(a, b):
		difference := a.Int() - b.Int()
		if (a.Int()^b.Int())&(a.Int()^difference) < 0 {
			return value.Null(), errOverflow
		}
		return value.Int(difference), nil
	case a.IsNumber() && b.IsNumber():
		return value.Float(a.Number() - b.Number()), nil
	case !minuends.Has(a.Kind()):
		return value.Null(), minuends.Mismatch(a.Kind())
	case !subtrahends.Has(b.Kind()):
		return value.Null(), subtrahends.Mismatch(b.Kind())
	case a.IsNull() || b.IsNull():
		return value.Null(), nil
	case a.IsNumber():
		return value.Null(), (tNumber | tNull).Mismatch(b.Kind())
	case b.IsNumber():
		return value.Null(), (tDuration | tNull).Mismatch(b.Kind())
	}
	return temporal.Add(a, temporal.Negate(b.Duration()))
}

// Multiply is a * b.
func Multiply(a, b value.Value) (value.Value, error) {
	switch {
	case bothInts(a, b):
		x, y := a.Int(), b.Int()
		high, low := bits.Mul64(uint64(x), uint64(y))
		if int64(high)-(x>>63&y)-(y>>63&x) != int64(low)>>63 { // the signed high word must only repeat the sign
			return value.Null(), errOverflow
		}
		return value.Int(int64(low)), nil
	case a.IsNumber() && b.IsNumber():
		return value.Float(a.Number() * b.Number()), nil
	case b.Kind() == value.KindDuration:
		return scaleDuration(temporal.Multiply, b, a)
	case a.Kind() == value.KindDuration:
		return scaleDuration(temporal.Multiply, a, b)
	}
	return nullOrMismatch(a, b)
}

// Divide is a / b. Of two integers it is an integer, rounded towards zero.
func Divide(a, b value.Value) (value.Value, error) {
	switch {
	case bothInts(a, b):
		if b.Int() == 0 {
			return value.Null(), errDivideByZero
		}
		if b.Int() == -1 {
			return Negate(a)
		}
		return value.Int(a.Int() / b.Int()), nil
	case a.IsNumber() && b.IsNumber():
		return value.Float(a.Number() / b.Number()), nil
	case a.Kind() == value.KindDuration:
		if b.IsNumber() && b.Number() == 0 {
			return value.Null(), errDivideByZero
		}
		return scaleDuration(temporal.Divide, a, b)
	}
	return nullOrMismatch(a, b)
}

func scaleDuration(scale func(value.Duration, value.Value) (value.Value, error), d, factor value.Value) (value.Value, error) {
	if !factor.IsNumber() {
		return nullOrMismatch(factor, factor)
	}
	return scale(d.Duration(), factor)
}

// Modulo is a % b. It has the sign of a.
func Modulo(a, b value.Value) (value.Value, error) {
	switch {
	case bothInts(a, b):
		if b.Int() == 0 {
			return value.Null(), errDivideByZero
		}
		return value.Int(a.Int() % b.Int()), nil
	case a.IsNumber() && b.IsNumber():
		return value.Float(math.Mod(a.Number(), b.Number())), nil
	}
	return nullOrMismatch(a, b)
}

// Power is a ^ b, which is always a float.
func Power(a, b value.Value) (value.Value, error) {
	if a.IsNumber() && b.IsNumber() {
		return value.Float(pow(a.Number(), b.Number())), nil
	}
	return nullOrMismatch(a, b)
}

// Negate is -a.
func Negate(a value.Value) (value.Value, error) {
	switch a.Kind() {
	case value.KindInt:
		if a.Int() == math.MinInt64 {
			return value.Null(), errOverflow
		}
		return value.Int(-a.Int()), nil
	case value.KindFloat:
		return value.Float(-a.Float()), nil
	case value.KindDuration:
		return temporal.Add(value.Duration{}.Value(), temporal.Negate(a.Duration()))
	default:
		return nullOrMismatch(a, a)
	}
}

// Plus is +a. As in FalkorDB, it leaves a value of any kind as it is.
func Plus(a value.Value) (value.Value, error) { return a, nil }

// nullOrMismatch is the outcome of arithmetic on operands that are not both numbers.
func nullOrMismatch(a, b value.Value) (value.Value, error) {
	const operands = tNumber | tNull
	switch {
	case !operands.Has(a.Kind()):
		return value.Null(), operands.Mismatch(a.Kind())
	case !operands.Has(b.Kind()):
		return value.Null(), operands.Mismatch(b.Kind())
	}
	return value.Null(), nil
}
