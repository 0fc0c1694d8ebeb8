// Package temporal builds, parses, takes apart and computes with dates, times and durations,
// as openCypher defines them. The default zone is UTC, whatever the host's is.
//
// A wall time is what a clock shows, in seconds from 1970-01-01T00:00 on that clock.
package temporal

import (
	"errors"
	"time"

	"github.com/shoal-graph/shoal/protocol/value"
)

const day = value.SecondsPerDay

var errRange = errors.New("Temporal value out of range")

// floorDiv returns the quotient rounded down, and a remainder that is never negative.
func floorDiv(n, by int64) (quotient, remainder int64) {
	quotient, remainder = n/by, n%by
	if remainder < 0 {
		return quotient - 1, remainder + by
	}
	return quotient, remainder
}

// midnight returns the wall time at which the day of a wall time began.
func midnight(wall int64) int64 {
	days, _ := floorDiv(wall, day)
	return days * day
}

func calendar(wall int64) time.Time { return time.Unix(wall, 0).UTC() }

// dateOf returns the midnight of a date. A month or a day out of range carries over.
func dateOf(year, month, dayOfMonth int64) int64 {
	return time.Date(int(year), time.Month(month), int(dayOfMonth), 0, 0, 0, 0, time.UTC).Unix()
}

func split(wall int64) (year, month, dayOfMonth int64) {
	y, m, d := calendar(wall).Date()
	return int64(y), int64(m), int64(d)
}

// daysIn returns the days in a run of months.
func daysIn(year, month, months int64) int64 {
	return (dateOf(year, month+months, 1) - dateOf(year, month, 1)) / day
}

// addMonths keeps the day of the month, or takes the last day of a month that is too short.
func addMonths(wall, months int64) int64 {
	if months == 0 {
		return wall
	}
	year, month, dayOfMonth := split(wall)
	month += months
	return dateOf(year, month, min(dayOfMonth, daysIn(year, month, 1))) + wall - midnight(wall)
}

// weekDay counts from 1 for Monday.
func weekDay(wall int64) int64 { return (int64(calendar(wall).Weekday())+6)%7 + 1 }

func isoWeek(wall int64) (year, week int64) {
	y, w := calendar(wall).ISOWeek()
	return int64(y), int64(w)
}

// firstWeek returns the Monday of a year's first ISO week, which is the week of 4 January.
func firstWeek(year int64) int64 {
	fourth := dateOf(year, 1, 4)
	return fourth - (weekDay(fourth)-1)*day
}

func quarterStart(wall int64) int64 {
	year, month, _ := split(wall)
	return dateOf(year, month-(month-1)%3, 1)
}

// as drops the parts of t that a kind lacks, and checks the range of the rest.
func as(kind value.Kind, t value.Instant) (value.Value, error) {
	t.Kind = kind
	if !kind.HasClock() {
		t.Seconds, t.Nanos = midnight(t.Seconds), 0
	}
	if !kind.HasDate() {
		t.Seconds, t.Zone = t.Seconds-midnight(t.Seconds), ""
	}
	if !kind.HasZone() {
		t.Offset, t.Zone = 0, ""
	}
	if !t.Valid() {
		return value.Null(), errRange
	}
	return t.Value(), nil
}
