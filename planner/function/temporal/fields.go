package temporal

import (
	"errors"
	"fmt"
	"math/bits"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// field is a key of the map from which an instant is made.
type field uint8

const (
	fYear field = iota
	fMonth
	fDay
	fWeek
	fDayOfWeek
	fQuarter
	fDayOfQuarter
	fOrdinalDay
	fHour
	fMinute
	fSecond
	fMillisecond
	fMicrosecond
	fNanosecond
	fEpochSeconds
	fEpochMillis
	fDate
	fTime
	fDateTime
	fTimezone
	fieldCount
)

var fieldNames = [fieldCount]string{
	"year", "month", "day", "week", "dayOfWeek", "quarter", "dayOfQuarter", "ordinalDay",
	"hour", "minute", "second", "millisecond", "microsecond", "nanosecond",
	"epochSeconds", "epochMillis", "date", "time", "datetime", "timezone",
}

// Sets of fields. A date is named in one of four ways.
const (
	byMonth     = 1<<fMonth | 1<<fDay
	byWeek      = 1<<fWeek | 1<<fDayOfWeek
	byQuarter   = 1<<fQuarter | 1<<fDayOfQuarter
	byOrdinal   = 1 << fOrdinalDay
	dateFields  = 1<<fYear | byMonth | byWeek | byQuarter | byOrdinal
	fractions   = 1<<fMillisecond | 1<<fMicrosecond | 1<<fNanosecond
	clockFields = 1<<fHour | 1<<fMinute | 1<<fSecond | fractions
	epochFields = 1<<fEpochSeconds | 1<<fEpochMillis
)

var errUnknownKey = errors.New("datetime components map contains an unknown key")

// fields holds the components that a map or a string gave. Its methods keep the first error.
type fields struct {
	given  uint32
	values [fieldCount]value.Value
	err    error
}

// read takes the entries of m, whose keys ignore case and must be among those allowed.
func (f *fields) read(m *value.Map, allowed uint32) error {
	for i, key := range m.Keys {
		k, v := field(0), m.Values[i]
		for k < fieldCount && (len(key) != len(fieldNames[k]) || !strings.EqualFold(key, fieldNames[k])) {
			k++
		}
		switch kind := v.Kind(); {
		case allowed&(1<<k) == 0:
			return errUnknownKey
		case k < fDate && kind != value.KindInt:
			return fmt.Errorf("%s must be an integer value", fieldNames[k])
		case k == fTimezone && kind != value.KindString:
			return errors.New("timezone must be a string")
		case (k == fDate || k == fDateTime) && !kind.HasDate():
			return fmt.Errorf("%s must be a temporal value that has a date", fieldNames[k])
		case (k == fTime || k == fDateTime) && !kind.HasClock():
			return fmt.Errorf("%s must be a temporal value that has a time of day", fieldNames[k])
		}
		f.given, f.values[k] = f.given|1<<k, v
	}
	return nil
}

func (f *fields) set(k field, n int64) { f.given, f.values[k] = f.given|1<<k, value.Int(n) }

func (f *fields) has(set uint32) bool { return f.given&set != 0 }

func (f *fields) fail(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

// get returns a field that must lie in a range. If it was not given, it is the nearest in range to otherwise.
func (f *fields) get(k field, least, most, otherwise int64) int64 {
	if !f.has(1 << k) {
		return min(max(otherwise, least), most)
	}
	n := f.values[k].Int()
	if n < least || n > most {
		f.fail("Invalid value for %s (valid values %d - %d)", fieldNames[k], least, most)
		return least
	}
	return n
}

func (f *fields) require(k field) {
	if !f.has(1 << k) {
		f.fail("%s must be specified", fieldNames[k])
	}
}

// needs fails if a field is given without the next larger one.
func (f *fields) needs(k, larger field) {
	if f.has(1<<k) && !f.has(1<<larger) {
		f.fail("%s cannot be specified without %s", fieldNames[k], fieldNames[larger])
	}
}

// newDate returns the midnight of the date that the fields alone name.
func (f *fields) newDate() int64 {
	f.require(fYear)
	f.needs(fDay, fMonth)
	f.needs(fDayOfWeek, fWeek)
	f.needs(fDayOfQuarter, fQuarter)
	if f.has(byWeek) {
		return f.date(firstWeek(1970))
	}
	return f.date(0)
}

// date returns the midnight of the date that the fields name, with what they leave out taken from base.
func (f *fields) date(base int64) int64 {
	way := f.given & dateFields &^ (1 << fYear)
	year, month, dayOfMonth := split(base)
	year = f.get(fYear, value.MinYear, value.MaxYear, year)
	switch {
	case way&^byMonth == 0:
		month = f.get(fMonth, 1, 12, month)
		return dateOf(year, month, f.get(fDay, 1, daysIn(year, month, 1), dayOfMonth))
	case way&^byWeek == 0:
		year, week := isoWeek(base)
		year = f.get(fYear, value.MinYear, value.MaxYear, year)
		week = f.get(fWeek, 1, (firstWeek(year+1)-firstWeek(year))/(7*day), week)
		return firstWeek(year) + ((week-1)*7+f.get(fDayOfWeek, 1, 7, weekDay(base))-1)*day
	case way&^byQuarter == 0:
		first := 3*f.get(fQuarter, 1, 4, (month+2)/3) - 2
		if f.has(1 << fDayOfQuarter) {
			return dateOf(year, first, f.get(fDayOfQuarter, 1, daysIn(year, first, 3), 1))
		}
		month = first + (month-1)%3
		return dateOf(year, month, min(dayOfMonth, daysIn(year, month, 1)))
	case way == byOrdinal:
		return dateOf(year, 1, f.get(fOrdinalDay, 1, daysIn(year, 1, 12), 1))
	}
	first := bits.TrailingZeros32(way)
	other := bits.Len32(way) - 1
	f.fail("%s cannot be specified with %s", fieldNames[first], fieldNames[other])
	return 0
}

// clock returns the second of the day that the fields name, with what they leave out taken from base.
func (f *fields) clock(base int64) int64 {
	base -= midnight(base)
	return f.get(fHour, 0, 23, base/3600)*3600 + f.get(fMinute, 0, 59, base/60%60)*60 + f.get(fSecond, 0, 59, base%60)
}

// nanos returns the fraction of a second that the fields name, or base if they name none.
// Each field counts within the next larger one that is given.
func (f *fields) nanos(base int32) int32 {
	if !f.has(fractions) {
		return base
	}
	total, within := int64(0), int64(value.NanosPerSecond)
	for k, unit := fMillisecond, int64(1_000_000); k <= fNanosecond; k, unit = k+1, unit/1000 {
		if f.has(1 << k) {
			total, within = total+unit*f.get(k, 0, within/unit-1, 0), unit
		}
	}
	return int32(total)
}
