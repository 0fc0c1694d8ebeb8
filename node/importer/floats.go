package importer

import (
	"fmt"
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
)

// FalkorDB sends a float with 15 digits, which loses up to two. So a copy also asks for each float as two
// integers, an exponent and a mantissa. Scaling by powers of two is exact, and the exponent need only be near.

// mantissaBits makes a whole number of any float whose exponent is known to within 3, and keeps it within an int64.
const mantissaBits = 57

// exactFloats returns an expression for the properties of x. It gives nested lists that hold, in order, the two
// integers of each float that is within fewer than depth lists. Zero, the infinities and NaN give 0 and 0.
func exactFloats(depth int) string {
	if depth == 0 {
		return "[]"
	}
	return "[k IN keys(x) | " + exactOf("x[k]", depth) + "]"
}

// exactOf filters where a CASE would be natural, since FalkorDB also evaluates a branch that it does not take.
func exactOf(v string, depth int) string {
	text := fmt.Sprintf("[f IN [%s] WHERE typeOf(f) = 'Float' | coalesce([g IN [f] WHERE g <> 0 AND toString(g * 0) ENDS WITH '0' | "+
		"[e IN [toInteger(log(abs(g)) / log(2) * 0.999)] | [e, toInteger(g / 2 ^ e * 2 ^ %d)]]][0], [0, 0])]", v, mantissaBits)
	if depth == 1 {
		return text
	}
	list, item := fmt.Sprint("list", depth), fmt.Sprint("item", depth)
	return fmt.Sprintf("%s + [%s IN [%s] WHERE typeOf(%[2]s) = 'List' | [%[4]s IN %[2]s | %[5]s]]", text, list, v, item, exactOf(item, depth-1))
}

// floatDepth returns the least depth at which exactFloats finds every float in v.
func floatDepth(v value.Value) (depth int) {
	if v.Kind() == value.KindFloat {
		return 1
	}
	if v.Kind() == value.KindList {
		for _, item := range v.List() {
			if below := floatDepth(item); below > 0 {
				depth = max(depth, below+1)
			}
		}
	}
	return depth
}

// appendInts appends the integers within nested lists.
func appendInts(ints []int64, v value.Value) []int64 {
	if v.Kind() != value.KindList {
		return append(ints, v.Int())
	}
	for _, item := range v.List() {
		ints = appendInts(ints, item)
	}
	return ints
}

// restore puts the exact floats into values, and takes their integers from ints.
// It reports whether each agrees with the rounded one that it replaces.
func restore(values []value.Value, ints *[]int64) bool {
	for i, v := range values {
		if v.Kind() == value.KindList && !restore(v.List(), ints) {
			return false
		}
		if v.Kind() != value.KindFloat {
			continue
		}
		if len(*ints) < 2 {
			return false
		}
		exponent, mantissa := (*ints)[0], (*ints)[1]
		if *ints = (*ints)[2:]; mantissa == 0 {
			continue
		}
		exact := math.Ldexp(float64(mantissa), int(exponent)-mantissaBits)
		// The largest floats round up to infinity.
		if math.Abs(min(max(v.Float(), -math.MaxFloat64), math.MaxFloat64)/exact-1) > 1e-13 {
			return false
		}
		values[i] = value.Float(exact)
	}
	return true
}
