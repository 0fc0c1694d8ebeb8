package value

import (
	"bytes"
	"math"
	"strconv"
	"time"
)

// AppendText appends v as toString() writes it. No digit of a number is lost, and temporal values
// are in ISO 8601. Lists, maps and entities, which toString() refuses, have the form that
// concatenation gives them: "[1, a]", "{k: NULL}", "(0)" for a node and "[0]" for an edge.
func AppendText(dst []byte, v Value) []byte {
	switch v.Kind() {
	case KindNull:
		return append(dst, "NULL"...)
	case KindBool:
		return strconv.AppendBool(dst, v.Bool())
	case KindInt:
		return strconv.AppendInt(dst, v.Int(), 10)
	case KindFloat:
		return appendShortest(dst, v.Float())
	case KindString:
		return append(dst, v.Str()...)
	case KindList:
		return appendJoined(dst, '[', len(v.List()), ']', func(dst []byte, i int) []byte { return AppendText(dst, v.List()[i]) })
	case KindMap:
		m := v.Map()
		return appendJoined(dst, '{', len(m.Keys), '}', func(dst []byte, i int) []byte {
			return AppendText(append(append(dst, m.Keys[i]...), ": "...), m.Values[i])
		})
	case KindNode:
		return append(strconv.AppendUint(append(dst, '('), uint64(v.Node()), 10), ')')
	case KindEdge:
		return append(strconv.AppendUint(append(dst, '['), uint64(v.EdgeID()), 10), ']')
	case KindPath:
		p := v.Path()
		return appendJoined(dst, '[', len(p.Nodes)+len(p.Edges), ']', func(dst []byte, i int) []byte {
			if i%2 == 0 {
				return AppendText(dst, p.Nodes[i/2].Value())
			}
			return AppendText(dst, p.Edges[i/2].Value())
		})
	case KindPoint:
		latitude, longitude := v.Point()
		dst = AppendFixed(append(dst, "point({latitude: "...), float64(latitude))
		return append(AppendFixed(append(dst, ", longitude: "...), float64(longitude)), "})"...)
	case KindVector:
		return appendJoined(dst, '<', len(v.Vector()), '>', func(dst []byte, i int) []byte { return AppendFixed(dst, float64(v.Vector()[i])) })
	case KindDuration:
		return appendDuration(dst, v.Duration())
	default:
		_, fits := v.WireSeconds()
		return appendInstant(dst, v.Instant(), fits)
	}
}

func appendJoined(dst []byte, open byte, n int, end byte, appendItem func(dst []byte, i int) []byte) []byte {
	dst = append(dst, open)
	for i := range n {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		dst = appendItem(dst, i)
	}
	return append(dst, end)
}

// AppendDouble appends f as C's %.15g does, which is how replies carry floats.
func AppendDouble(dst []byte, f float64) []byte {
	size := math.Abs(f)
	switch {
	case !(size <= math.MaxFloat64):
		return appendNonFinite(dst, f)
	case size >= 1 && size < 1e15 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	case size >= 1e-4 && size < 1e11:
		// The float nearest to a decimal of at most 15 digits prints as that decimal.
		if n := uint64(size*decimalScale + 0.5); float64(n)/decimalScale == size {
			return appendDecimal(dst, f < 0, n)
		}
	}
	return strconv.AppendFloat(dst, f, 'g', 15, 64)
}

// decimalScale covers the floats that people write, such as prices and scores.
const decimalScale = 10_000

// appendDecimal appends n/decimalScale, which is not whole.
func appendDecimal(dst []byte, negative bool, n uint64) []byte {
	if negative {
		dst = append(dst, '-')
	}
	dst = append(strconv.AppendUint(dst, n/decimalScale, 10), '.')
	for rest := n % decimalScale * 10; rest != 0; rest = rest % decimalScale * 10 {
		dst = append(dst, '0'+byte(rest/decimalScale))
	}
	return dst
}

// AppendFixed appends f as C's %f does, with six decimals.
func AppendFixed(dst []byte, f float64) []byte {
	if !(math.Abs(f) <= math.MaxFloat64) {
		return appendNonFinite(dst, f)
	}
	return strconv.AppendFloat(dst, f, 'f', 6, 64)
}

func appendNonFinite(dst []byte, f float64) []byte {
	if math.Signbit(f) {
		dst = append(dst, '-')
	}
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	return append(dst, "inf"...)
}

// appendShortest appends the fewest digits that read back as f, and that do not read as an integer.
func appendShortest(dst []byte, f float64) []byte {
	size := math.Abs(f)
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...) // processors disagree on the sign of a NaN, and this text may be stored
	case math.IsInf(f, 0):
		return appendNonFinite(dst, f)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(dst, f, 'e', -1, 64)
	}
	dst = strconv.AppendFloat(dst, f, 'f', -1, 64)
	if f == math.Trunc(f) {
		dst = append(dst, ".0"...)
	}
	return dst
}

// appendInstant leaves out seconds that are zero, unless alwaysSeconds is set.
func appendInstant(dst []byte, t Instant, alwaysSeconds bool) []byte {
	wall := t.Wall()
	if t.Kind.HasDate() {
		year, month, day := wall.Date()
		if year < 0 {
			dst, year = append(dst, '-'), -year
		} else if year > 9999 {
			dst = append(dst, '+')
		}
		dst = appendPadded(dst, year, 4)
		dst = appendPadded(append(dst, '-'), int(month), 2)
		dst = appendPadded(append(dst, '-'), day, 2)
		if t.Kind == KindDate {
			return dst
		}
		dst = append(dst, 'T')
	}
	hour, minute, second := wall.Clock()
	dst = appendPadded(append(appendPadded(dst, hour, 2), ':'), minute, 2)
	if alwaysSeconds || second != 0 || t.Nanos != 0 {
		dst = appendPadded(append(dst, ':'), second, 2)
	}
	if t.Nanos != 0 {
		dst = bytes.TrimRight(appendPadded(append(dst, '.'), int(t.Nanos), 9), "0")
	}
	if t.Kind.HasZone() {
		dst = AppendOffset(dst, t.Offset)
	}
	if t.Zone != "" {
		dst = append(append(append(dst, '['), t.Zone...), ']')
	}
	return dst
}

// AppendOffset appends an offset from UTC, given in seconds: "Z", "+01:00" or "-00:53:28".
func AppendOffset(dst []byte, offset int32) []byte {
	seconds, sign := int(offset), byte('+')
	if seconds == 0 {
		return append(dst, 'Z')
	}
	if seconds < 0 {
		seconds, sign = -seconds, '-'
	}
	dst = appendPadded(append(dst, sign), seconds/3600, 2)
	dst = appendPadded(append(dst, ':'), seconds/60%60, 2)
	if seconds%60 != 0 {
		dst = appendPadded(append(dst, ':'), seconds%60, 2)
	}
	return dst
}

func appendPadded(dst []byte, n, width int) []byte {
	for limit := 10; width > 1; limit, width = limit*10, width-1 {
		if n < limit {
			dst = append(dst, '0')
		}
	}
	return strconv.AppendInt(dst, int64(n), 10)
}

func appendDuration(dst []byte, d Duration) []byte {
	if d == (Duration{}) {
		return append(dst, "PT0S"...)
	}
	dst = appendUnit(append(dst, 'P'), d.Months/12, 'Y')
	dst = appendUnit(appendUnit(dst, d.Months%12, 'M'), d.Days, 'D')
	seconds, nanos := d.Seconds, int(d.Nanos)
	if seconds == 0 && nanos == 0 {
		return dst
	}
	if seconds < 0 && nanos > 0 {
		seconds, nanos = seconds+1, NanosPerSecond-nanos
	}
	dst = appendUnit(appendUnit(append(dst, 'T'), seconds/3600, 'H'), seconds/60%60, 'M')
	if seconds %= 60; nanos == 0 {
		return appendUnit(dst, seconds, 'S')
	}
	if d.Seconds < 0 {
		dst, seconds = append(dst, '-'), -seconds
	}
	dst = appendPadded(append(strconv.AppendInt(dst, seconds, 10), '.'), nanos, 9)
	return append(bytes.TrimRight(dst, "0"), 'S')
}

func appendUnit(dst []byte, n int64, unit byte) []byte {
	if n == 0 {
		return dst
	}
	return append(strconv.AppendInt(dst, n, 10), unit)
}

// AppendVerboseTemporal appends the temporal value in v as a verbose reply shows it. A value that fits
// the wire has FalkorDB's text: a year is not padded, and a duration is read back from its integer,
// so that 45 days are "P1M14D", minus one day is "P-1Y11M30D", and zero is "P".
func AppendVerboseTemporal(dst []byte, v Value) []byte {
	seconds, fits := v.WireSeconds()
	switch {
	case fits && v.Kind().HasDate():
		start := len(dst)
		dst = AppendText(dst, v)
		return append(dst[:start], bytes.TrimLeft(dst[start:], "0")...)
	case !fits || v.Kind() != KindDuration:
		return AppendText(dst, v)
	}
	t := time.Unix(seconds, 0).UTC()
	dst = appendUnit(append(dst, 'P'), int64(t.Year()-1970), 'Y')
	dst = appendUnit(appendUnit(dst, int64(t.Month()-1), 'M'), int64(t.Day()-1), 'D')
	if seconds%SecondsPerDay == 0 {
		return dst
	}
	dst = appendUnit(append(dst, 'T'), int64(t.Hour()), 'H')
	return appendUnit(appendUnit(dst, int64(t.Minute()), 'M'), int64(t.Second()), 'S')
}
