package temporal

import (
	"fmt"
	"math"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Component returns a part of a temporal value, such as its year. Names ignore case.
func Component(v value.Value, name string) (value.Value, error) {
	kind, lower := v.Kind(), strings.ToLower(name)
	if kind == value.KindDuration {
		return durationComponent(v.Duration(), lower, name)
	}
	t := v.Instant()
	if n, ok := clockComponent(t, lower); ok && kind.HasClock() {
		return value.Int(n), nil
	}
	if n, ok := dateComponent(t.Seconds, lower); ok && kind.HasDate() {
		return value.Int(n), nil
	}
	switch zoned := kind.HasZone(); {
	case lower == "timezone" && t.Zone != "":
		return value.String(t.Zone), nil
	case (lower == "timezone" || lower == "offset") && zoned:
		return value.String(string(value.AppendOffset(nil, t.Offset))), nil
	case lower == "offsetminutes" && zoned:
		return value.Int(int64(t.Offset / 60)), nil
	case lower == "offsetseconds" && zoned:
		return value.Int(int64(t.Offset)), nil
	case lower == "epochseconds" && kind == value.KindDateTime:
		return value.Int(t.Unix()), nil
	case lower == "epochmillis" && kind == value.KindDateTime:
		return inFractions(t.Unix(), t.Nanos, 1000)
	case kind == value.KindDate:
		return value.Null(), fmt.Errorf("unknown date component %s", name)
	case !kind.HasDate():
		return value.Null(), fmt.Errorf("unknown time component %s", name)
	}
	return value.Null(), fmt.Errorf("unknown datetime component %s", name)
}

func dateComponent(wall int64, name string) (n int64, known bool) {
	t := calendar(wall)
	switch name {
	case "year":
		n = int64(t.Year())
	case "quarter":
		n = int64(t.Month()+2) / 3
	case "month":
		n = int64(t.Month())
	case "day":
		n = int64(t.Day())
	case "week":
		_, n = isoWeek(wall)
	case "weekyear":
		n, _ = isoWeek(wall)
	case "weekday":
		n = weekDay(wall)
	case "dayofweek":
		n = int64(t.Weekday()) // Sunday is 0, as in FalkorDB
	case "ordinalday":
		n = int64(t.YearDay())
	case "dayofquarter", "quarterday":
		n = (wall-quarterStart(wall))/day + 1
	default:
		return 0, false
	}
	return n, true
}

func clockComponent(t value.Instant, name string) (n int64, known bool) {
	clock := t.Seconds - midnight(t.Seconds)
	switch name {
	case "hour":
		n = clock / 3600
	case "minute":
		n = clock / 60 % 60
	case "second":
		n = clock % 60
	case "millisecond":
		n = int64(t.Nanos) / 1_000_000
	case "microsecond":
		n = int64(t.Nanos) / 1000
	case "nanosecond":
		n = int64(t.Nanos)
	default:
		return 0, false
	}
	return n, true
}

func durationComponent(d value.Duration, lower, name string) (value.Value, error) {
	var n int64
	switch lower {
	case "years":
		n = d.Months / 12
	case "quarters":
		n = d.Months / 3
	case "months":
		n = d.Months
	case "weeks":
		n = d.Days / 7
	case "days":
		n = d.Days
	case "hours":
		n = d.Seconds / 3600
	case "minutes":
		n = d.Seconds / 60
	case "seconds":
		n = d.Seconds
	case "milliseconds":
		return inFractions(d.Seconds, d.Nanos, 1000)
	case "microseconds":
		return inFractions(d.Seconds, d.Nanos, 1_000_000)
	case "nanoseconds":
		return inFractions(d.Seconds, d.Nanos, value.NanosPerSecond)
	case "quartersofyear":
		n = d.Months / 3 % 4
	case "monthsofyear":
		n = d.Months % 12
	case "monthsofquarter":
		n = d.Months % 3
	case "daysofweek":
		n = d.Days % 7
	case "minutesofhour":
		n = d.Seconds / 60 % 60
	case "secondsofminute":
		n = d.Seconds % 60
	case "millisecondsofsecond":
		n = int64(d.Nanos) / 1_000_000
	case "microsecondsofsecond":
		n = int64(d.Nanos) / 1000
	case "nanosecondsofsecond":
		n = int64(d.Nanos)
	default:
		return value.Null(), fmt.Errorf("unknown duration component %s", name)
	}
	return value.Int(n), nil
}

// inFractions counts seconds and nanoseconds in a unit of which a second has perSecond.
func inFractions(seconds int64, nanos int32, perSecond int64) (value.Value, error) {
	fraction := int64(nanos) / (value.NanosPerSecond / perSecond)
	if seconds > (math.MaxInt64-fraction)/perSecond || seconds < math.MinInt64/perSecond {
		return value.Null(), errRange
	}
	return value.Int(seconds*perSecond + fraction), nil
}
