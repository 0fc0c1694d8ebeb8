package function

import (
	"math"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// A conversion gives null for what it cannot convert. Its signature decides which kinds are errors instead.

func convert(to func(value.Value) value.Value) body {
	return func(_ *Context, args []value.Value) (value.Value, error) { return to(args[0]), nil }
}

func convertEach(to func(value.Value) value.Value) body {
	return func(c *Context, args []value.Value) (value.Value, error) { return listOf(c, args[0].List(), to) }
}

func toBoolean(v value.Value) value.Value {
	switch kind := v.Kind(); {
	case kind == value.KindBool:
		return v
	case kind == value.KindInt:
		return value.Bool(v.Int() != 0)
	case kind == value.KindString && strings.EqualFold(v.Str(), "true"):
		return value.Bool(true)
	case kind == value.KindString && strings.EqualFold(v.Str(), "false"):
		return value.Bool(false)
	}
	return value.Null()
}

// leadingSpace may come before a number, as for C's strtod.
const leadingSpace = " \t\n\v\f\r"

// toInteger rounds down, as FalkorDB does.
func toInteger(v value.Value) value.Value {
	switch v.Kind() {
	case value.KindInt:
		return v
	case value.KindBool:
		if v.Bool() {
			return value.Int(1)
		}
		return value.Int(0)
	case value.KindFloat:
		if f := math.Floor(v.Float()); f >= -(1<<63) && f < 1<<63 {
			return value.Int(int64(f))
		}
	case value.KindString:
		if strings.Contains(v.Str(), ".") {
			return toInteger(toFloat(v))
		}
		if n, err := strconv.ParseInt(strings.TrimLeft(v.Str(), leadingSpace), 10, 64); err == nil {
			return value.Int(n)
		}
	}
	return value.Null()
}

func toFloat(v value.Value) value.Value {
	if v.IsNumber() {
		return value.Float(v.Number())
	}
	if v.Kind() != value.KindString || strings.Contains(v.Str(), "_") {
		return value.Null()
	}
	text := strings.TrimLeft(v.Str(), leadingSpace)
	f, err := strconv.ParseFloat(text, 64)
	if err != nil && strings.ContainsAny(text, "xX") {
		f, err = strconv.ParseFloat(text+"p0", 64) // Go wants an exponent on a hexadecimal number
	}
	if err != nil {
		return value.Null()
	}
	return value.Float(f)
}

func toString(v value.Value) value.Value {
	switch kind := v.Kind(); {
	case kind == value.KindString || kind == value.KindNull:
		return v
	case kind == value.KindInt:
		return value.String(strconv.FormatInt(v.Int(), 10))
	case tToString.Has(kind):
		return value.String(string(value.AppendText(make([]byte, 0, 32), v)))
	}
	return value.Null()
}
