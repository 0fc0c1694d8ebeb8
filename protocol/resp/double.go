package resp

import (
	"bytes"
	"math"
	"strconv"
)

// AppendDouble appends f with the digits that read back exactly, laid out as
// Redis does: a double in RESP3, a bulk string in RESP2.
func AppendDouble(dst []byte, f float64, resp3 bool) []byte {
	if resp3 {
		return append(appendDigits(append(dst, ','), f), '\r', '\n')
	}
	return WrapBulk(appendDigits(dst, f), len(dst))
}

func appendDigits(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == math.Trunc(f) && math.Abs(f) <= math.MaxInt64/2:
		return strconv.AppendFloat(dst, f, 'f', 0, 64)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'e', -1, 64)
	mark := start + bytes.IndexByte(dst[start:], 'e')
	digits, exponent := 0, 0
	for _, c := range dst[start:mark] {
		if c >= '0' {
			digits++
		}
	}
	for _, c := range dst[mark+2:] {
		exponent = exponent*10 + int(c-'0')
	}
	last := exponent - digits + 1 // the power of ten of the last digit
	if dst[mark+1] == '-' {
		last = -exponent - digits + 1
	}
	if last >= 0 && exponent < digits+7 || last < 0 && (last > -7 || exponent < 4) {
		return strconv.AppendFloat(dst[:start], f, 'f', -1, 64)
	}
	return strconv.AppendInt(dst[:mark+2], int64(exponent), 10) // with no leading zero
}
