package temporal

import (
	"fmt"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Truncate rounds t down to a unit, sets the components in changes, and returns a value of the given kind.
// A timezone among the changes replaces the zone of t and keeps its wall time.
func Truncate(kind value.Kind, unit string, t value.Instant, changes *value.Map, now time.Time) (value.Value, error) {
	unit = strings.ToLower(unit)
	wall, ofDate := truncateDate(unit, t.Seconds)
	nanos, ofClock := int32(0), false
	if !ofDate {
		wall, nanos, ofClock = truncateClock(unit, t.Seconds, t.Nanos)
	}
	switch {
	case !ofDate && !ofClock:
		return value.Null(), fmt.Errorf("Unknown unit of truncation %.32q", unit)
	case ofDate && !kind.HasDate(), ofClock && unit != "day" && !kind.HasClock():
		return value.Null(), fmt.Errorf("A %v cannot be truncated to the unit %s", kind, unit)
	case kind.HasDate() && !t.Kind.HasDate(), !t.Kind.HasClock() && (!kind.HasDate() || ofClock && unit != "day"):
		return value.Null(), fmt.Errorf("A %v cannot be truncated to a %v by the unit %s", t.Kind, kind, unit)
	}

	var f fields
	if err := f.read(changes, componentsOf(kind)); err != nil {
		return value.Null(), err
	}
	// The fraction that is kept stays, and smaller fields count within it.
	if unit == "millisecond" && !f.has(1<<fMillisecond) {
		f.set(fMillisecond, int64(nanos/1_000_000))
	} else if unit == "microsecond" && !f.has(1<<fMillisecond|1<<fMicrosecond) {
		f.set(fMicrosecond, int64(nanos/1000))
	}
	wall, nanos = f.date(wall)+f.clock(wall), f.nanos(nanos)
	if f.err != nil {
		return value.Null(), f.err
	}
	z, err := f.truncatedZone(kind, t, now)
	if err != nil {
		return value.Null(), err
	}
	return as(kind, z.showing(wall, nanos))
}

func (f *fields) truncatedZone(kind value.Kind, t value.Instant, now time.Time) (zone, error) {
	switch given := f.has(1 << fTimezone); {
	case given && !kind.HasZone():
		return zone{}, errUnknownKey
	case given:
		z, err := parseZone(f.values[fTimezone].Str())
		if kind == value.KindTime {
			z = z.fixed(now)
		}
		return z, err
	case kind == value.KindDateTime:
		return zoneOf(t)
	}
	return zone{offset: t.Offset}, nil
}

// truncateDate handles the units above a day.
func truncateDate(unit string, wall int64) (truncated int64, known bool) {
	year, month, _ := split(wall)
	toYears := func(years int64) int64 {
		_, past := floorDiv(year, years)
		return dateOf(year-past, 1, 1)
	}
	switch unit {
	case "millennium":
		return toYears(1000), true
	case "century":
		return toYears(100), true
	case "decade":
		return toYears(10), true
	case "year":
		return toYears(1), true
	case "weekyear":
		year, _ = isoWeek(wall)
		return firstWeek(year), true
	case "quarter":
		return quarterStart(wall), true
	case "month":
		return dateOf(year, month, 1), true
	case "week":
		return midnight(wall) - (weekDay(wall)-1)*day, true
	}
	return 0, false
}

func truncateClock(unit string, wall int64, nanos int32) (truncated int64, fraction int32, known bool) {
	clock := wall - midnight(wall)
	switch unit {
	case "day":
		return wall - clock, 0, true
	case "hour":
		return wall - clock%3600, 0, true
	case "minute":
		return wall - clock%60, 0, true
	case "second":
		return wall, 0, true
	case "millisecond":
		return wall, nanos - nanos%1_000_000, true
	case "microsecond":
		return wall, nanos - nanos%1000, true
	}
	return 0, 0, false
}
