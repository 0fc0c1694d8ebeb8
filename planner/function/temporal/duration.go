package temporal

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

var errDurationRange = errors.New("Duration out of range")

// The three parts of a duration, as an amount counts them.
const (
	months = iota
	days
	nanoseconds
)

// amount is a duration whose parts may be fractions. It is exact, so 0.1 seconds is 100,000,000 nanoseconds.
type amount [3]big.Rat

// unit is a multiple of one part of a duration.
type unit struct {
	name   string
	part   int
	factor int64
}

var units = [...]unit{
	{"years", months, 12},
	{"months", months, 1},
	{"weeks", days, 7},
	{"days", days, 1},
	{"hours", nanoseconds, 3600 * value.NanosPerSecond},
	{"minutes", nanoseconds, 60 * value.NanosPerSecond},
	{"seconds", nanoseconds, value.NanosPerSecond},
	{"milliseconds", nanoseconds, 1_000_000},
	{"microseconds", nanoseconds, 1000},
	{"nanoseconds", nanoseconds, 1},
	{"quarters", months, 3},
}

func (a *amount) add(part int, n *big.Rat, factor int64) {
	product := new(big.Rat).SetInt64(factor)
	a[part].Add(&a[part], product.Mul(product, n))
}

// value hands the fraction of a month down to days, and that of a day to seconds. It drops a fraction of a nanosecond.
func (a *amount) value() (value.Value, error) {
	var whole [3]big.Int
	for part := range a {
		whole[part].Quo(a[part].Num(), a[part].Denom())
		if a[part].IsInt() || part == nanoseconds {
			continue
		}
		fraction := new(big.Rat).SetInt(&whole[part])
		fraction.Sub(&a[part], fraction)
		if part == months {
			a.add(days, fraction.Quo(fraction, big.NewRat(day, 1)), value.SecondsPerMonth)
		} else {
			a.add(nanoseconds, fraction, day*value.NanosPerSecond)
		}
	}
	seconds, nanos := new(big.Int).DivMod(&whole[nanoseconds], big.NewInt(value.NanosPerSecond), new(big.Int))
	if !whole[months].IsInt64() || !whole[days].IsInt64() || !seconds.IsInt64() {
		return value.Null(), errDurationRange
	}
	return newDuration(whole[months].Int64(), whole[days].Int64(), seconds.Int64(), nanos.Int64())
}

// newDuration carries nanoseconds, of either sign, into seconds.
func newDuration(months, days, seconds, nanos int64) (value.Value, error) {
	carry, nanos := floorDiv(nanos, value.NanosPerSecond)
	d := value.Duration{Months: months, Days: days, Seconds: seconds + carry, Nanos: int32(nanos)}
	if !d.Valid() {
		return value.Null(), errDurationRange
	}
	return d.Value(), nil
}

// exact reads a float as the decimal that it prints as. It fails for one that is not finite.
func exact(number value.Value) (*big.Rat, bool) {
	if number.Kind() == value.KindInt {
		return new(big.Rat).SetInt64(number.Int()), true
	}
	return new(big.Rat).SetString(strconv.FormatFloat(number.Float(), 'e', -1, 64))
}

// DurationOf makes a duration from a map of units, whose keys ignore case.
func DurationOf(m *value.Map) (value.Value, error) {
	var a amount
	for i, key := range m.Keys {
		at := slices.IndexFunc(units[:], func(u unit) bool { return strings.EqualFold(u.name, key) })
		if at < 0 {
			return value.Null(), errUnknownKey
		}
		if !m.Values[i].IsNumber() {
			return value.Null(), fmt.Errorf("%s must be a numerical value", units[at].name)
		}
		n, finite := exact(m.Values[i])
		if !finite {
			return value.Null(), errDurationRange
		}
		a.add(units[at].part, n, units[at].factor)
	}
	return a.value()
}

// ParseDuration reads ISO 8601: "P1Y2M3W4DT5H6M7.5S" or "P0001-02-03T04:05:06". As in FalkorDB, other text gives null.
func ParseDuration(text string) (value.Value, error) {
	s := scanner{rest: text}
	negative := s.sign() < 0
	if !s.accept("P") {
		return value.Null(), nil
	}
	var a amount
	if byUnits := s; byUnits.durationUnits(&a) {
		s = byUnits
	} else {
		a = amount{}
		s.durationDate(&a)
	}
	if !s.done() {
		return value.Null(), nil
	}
	if negative {
		for part := range a {
			a[part].Neg(&a[part])
		}
	}
	return a.value()
}

// durationUnits reads numbers that are each followed by the letter of a unit, and reports whether that was all the text.
func (s *scanner) durationUnits(a *amount) bool {
	const (
		letters = "YMWDHMS" // in the order of units
		hours   = 4
	)
	for i := range len(letters) {
		if i == hours && !s.accept("T") {
			break
		}
		ahead := *s
		if n, ok := ahead.decimal(); ok && ahead.accept(letters[i:i+1]) {
			*s = ahead
			a.add(units[i].part, n, units[i].factor)
		}
	}
	return s.done()
}

func (s *scanner) decimal() (*big.Rat, bool) {
	const maxDigits = 40
	sign := s.sign()
	whole, fraction := s.rest[:s.digits()], ""
	s.rest = s.rest[len(whole):]
	if s.accept(".") || s.accept(",") {
		fraction = s.rest[:s.digits()]
		s.rest = s.rest[len(fraction):]
	}
	if whole == "" || len(whole)+len(fraction) > maxDigits {
		return nil, false
	}
	n, ok := new(big.Rat).SetString(whole + "." + fraction + "0")
	if ok && sign < 0 {
		n.Neg(n)
	}
	return n, ok
}

// durationDate reads a duration that is written like a date and time.
func (s *scanner) durationDate(a *amount) {
	var f fields
	s.date(&f)
	if s.accept("T") {
		s.clock(&f)
	}
	a[months].SetInt64(12*f.get(fYear, 0, 9999, 0) + f.get(fMonth, 0, 12, 0))
	a[days].SetInt64(f.get(fDay, 0, 31, 0))
	a[nanoseconds].SetInt64(f.clock(0)*value.NanosPerSecond + int64(f.nanos(0)))
	s.failed = s.failed || f.err != nil || !f.has(1<<fDay)
}

// Multiply returns d times a number.
func Multiply(d value.Duration, number value.Value) (value.Value, error) {
	factor, finite := exact(number)
	if !finite {
		return value.Null(), errDurationRange
	}
	return scale(d, factor)
}

// Divide returns d divided by a number.
func Divide(d value.Duration, number value.Value) (value.Value, error) {
	divisor, finite := exact(number)
	if !finite || divisor.Sign() == 0 {
		return value.Null(), errDurationRange
	}
	return scale(d, divisor.Inv(divisor))
}

func scale(d value.Duration, factor *big.Rat) (value.Value, error) {
	var a amount
	a.add(months, factor, d.Months)
	a.add(days, factor, d.Days)
	a.add(nanoseconds, factor, int64(d.Nanos))
	a.add(nanoseconds, new(big.Rat).Mul(factor, big.NewRat(value.NanosPerSecond, 1)), d.Seconds)
	return a.value()
}
