package temporal

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/protocol/value"
)

var (
	errParseDate     = errors.New("Failed to parse date")
	errParseDateTime = errors.New("Failed to parse datetime")
)

// parse reads ISO 8601, in the basic or the extended form. As in FalkorDB, parts that the kind lacks are
// dropped (a time after a date, a zone after a local time), and the extended form needs no leading zeros.
func parse(kind value.Kind, text string, now time.Time) (value.Value, error) {
	var (
		s    = scanner{rest: text}
		f    fields
		wall int64
	)
	if kind.HasDate() {
		s.date(&f)
		wall = f.newDate()
	}
	if timed := s.accept("T") || kind.HasDate() && s.accept(" "); timed || !kind.HasDate() {
		s.clock(&f)
		wall += f.clock(0)
	}
	offset, hasOffset := s.offset()
	name, named := s.zoneName()
	nanos := f.nanos(0)
	if !s.done() || f.err != nil {
		if kind == value.KindDate {
			return value.Null(), errParseDate
		}
		return value.Null(), errParseDateTime
	}
	z := zone{offset: offset}
	if named && kind.HasZone() {
		rules, err := parseZone(name)
		switch {
		case err != nil:
			return value.Null(), err
		case kind == value.KindTime && !hasOffset:
			z = rules.fixed(now)
		case kind == value.KindTime:
		case !hasOffset:
			z = rules
		case rules.offsetAt(wall-int64(offset)) != offset:
			return value.Null(), fmt.Errorf("The offset %s does not apply in %s at that time", value.AppendOffset(nil, offset), name)
		default:
			z.name, z.rules = rules.name, rules.rules
		}
	}
	return as(kind, z.showing(wall, nanos))
}

// scanner reads a string from the left. Once it has failed it is never done.
type scanner struct {
	rest   string
	failed bool
}

func (s *scanner) done() bool { return s.rest == "" && !s.failed }

func (s *scanner) accept(prefix string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

// sign reads an optional sign, and returns 1, -1 or, if there is none, 0.
func (s *scanner) sign() int64 {
	switch {
	case s.accept("+"):
		return 1
	case s.accept("-"):
		return -1
	}
	return 0
}

// digits returns the number of digits that come next.
func (s *scanner) digits() int {
	n := 0
	for n < len(s.rest) && '0' <= s.rest[n] && s.rest[n] <= '9' {
		n++
	}
	return n
}

// number reads as many digits as come next, up to most, and fails if they are fewer than least.
func (s *scanner) number(least, most int) int64 {
	width, n := min(s.digits(), most), int64(0)
	s.failed = s.failed || width < least
	for i := range width {
		n = 10*n + int64(s.rest[i]-'0')
	}
	s.rest = s.rest[width:]
	return n
}

func (s *scanner) date(f *fields) {
	if sign := s.sign(); sign != 0 {
		f.set(fYear, sign*s.number(1, 9))
	} else {
		f.set(fYear, s.number(4, 4))
	}
	extended := s.accept("-")
	switch digits := s.digits(); {
	case s.accept("W"):
		f.set(fWeek, s.number(2, 2))
		if s.accept("-") || s.digits() > 0 {
			f.set(fDayOfWeek, s.number(1, 1))
		}
	case s.accept("Q"):
		f.set(fQuarter, s.number(1, 1))
		if s.accept("-") || s.digits() > 0 {
			f.set(fDayOfQuarter, s.number(1, 2))
		}
	case digits == 3:
		f.set(fOrdinalDay, s.number(3, 3))
	case extended:
		f.set(fMonth, s.number(1, 2))
		if s.accept("-") {
			f.set(fDay, s.number(1, 2))
		}
	case digits > 0:
		f.set(fMonth, s.number(2, 2))
		if digits > 2 {
			f.set(fDay, s.number(2, 2))
		}
	}
}

func (s *scanner) clock(f *fields) {
	f.set(fHour, s.number(1, 2))
	for _, k := range [...]field{fMinute, fSecond} {
		switch {
		case s.accept(":"):
			f.set(k, s.number(1, 2))
		case s.digits() > 0:
			f.set(k, s.number(2, 2))
		default:
			return
		}
	}
	if s.accept(".") || s.accept(",") {
		width, nanos := s.digits(), s.number(1, 9)
		for ; width < 9; width++ {
			nanos *= 10
		}
		s.rest = s.rest[s.digits():] // what is finer than a nanosecond is dropped
		f.set(fNanosecond, nanos)
	}
}

// offset reads an optional offset from UTC, and returns it in seconds.
func (s *scanner) offset() (seconds int32, found bool) {
	if s.accept("Z") {
		return 0, true
	}
	sign := s.sign()
	if sign == 0 {
		return 0, false
	}
	total := 3600 * s.number(2, 2)
	for unit := int64(60); unit > 0 && (s.accept(":") || s.digits() > 0); unit /= 60 {
		n := s.number(2, 2)
		total, s.failed = total+unit*n, s.failed || n > 59
	}
	s.failed = s.failed || total > value.MaxOffset
	return int32(sign * total), true
}

// zoneName reads an optional name in square brackets.
func (s *scanner) zoneName() (name string, found bool) {
	if !s.accept("[") {
		return "", false
	}
	name, s.rest, found = strings.Cut(s.rest, "]")
	s.failed = s.failed || !found
	return name, found
}
