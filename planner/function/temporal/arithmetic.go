package temporal

import "github.com/shoal-graph/shoal/protocol/value"

// Negate returns -d, for Add.
func Negate(d value.Duration) value.Duration {
	carry, nanos := floorDiv(-int64(d.Nanos), value.NanosPerSecond)
	return value.Duration{Months: -d.Months, Days: -d.Days, Seconds: carry - d.Seconds, Nanos: int32(nanos)}
}

// Add returns an instant or a duration plus d. Months, then days, move the wall clock; seconds are elapsed time.
// A time of day takes only the seconds, and a date takes only the whole days among them.
func Add(v value.Value, d value.Duration) (value.Value, error) {
	if v.Kind() == value.KindDuration {
		e := v.Duration()
		return newDuration(e.Months+d.Months, e.Days+d.Days, e.Seconds+d.Seconds, int64(e.Nanos)+int64(d.Nanos))
	}
	t := v.Instant()
	if !t.Kind.HasDate() {
		d.Months, d.Days = 0, 0
	}
	if !t.Kind.HasClock() {
		if d.Seconds < 0 && d.Nanos > 0 {
			d.Seconds++
		}
		d.Seconds, d.Nanos = d.Seconds/day*day, 0
	}
	z, err := zoneOf(t)
	if err != nil {
		return value.Null(), err
	}
	moved := z.move(t, d.Months, d.Days)
	carry, nanos := floorDiv(int64(t.Nanos)+int64(d.Nanos), value.NanosPerSecond)
	return as(t.Kind, z.at(moved.Unix()+d.Seconds+carry, int32(nanos)))
}

// move moves the wall time of t, which is in z, along the calendar.
func (z zone) move(t value.Instant, months, days int64) value.Instant {
	if months == 0 && days == 0 {
		return t
	}
	return z.showing(addMonths(t.Seconds, months)+days*day, t.Nanos)
}

// Units says in which parts of a duration Between measures.
type Units uint8

// Whole months, whole days, or seconds with their fraction; or all three, each taking what the one before left.
const (
	InMonths Units = 1 << iota
	InDays
	InSeconds
	AllUnits = InMonths | InDays | InSeconds
)

// Between returns the duration from one instant to another. One that lacks a
// date or a zone takes the other's, and one that lacks a time of day is at midnight.
func Between(from, to value.Instant, units Units) (value.Value, error) {
	if !from.Kind.HasDate() || !to.Kind.HasDate() {
		units &= InSeconds
	}
	start, z, err := complete(from, to)
	if err != nil {
		return value.Null(), err
	}
	end, _, err := complete(to, from)
	if err != nil {
		return value.Null(), err
	}
	end = z.at(end.Unix(), end.Nanos)
	var d value.Duration
	if units&InMonths != 0 {
		d.Months = (monthPosition(lastWholeDay(start, end)) - monthPosition(start.Seconds)) / monthSpan
	}
	if units&InDays != 0 {
		moved := z.move(start, d.Months, 0)
		d.Days = (lastWholeDay(moved, end) - midnight(moved.Seconds)) / day
	}
	if units&InSeconds == 0 {
		return newDuration(d.Months, d.Days, 0, 0)
	}
	start = z.move(start, d.Months, d.Days)
	return newDuration(d.Months, d.Days, end.Unix()-start.Unix(), int64(end.Nanos-start.Nanos))
}

// complete makes a datetime of t, with what it lacks taken from other.
func complete(t, other value.Instant) (value.Instant, zone, error) {
	if !t.Kind.HasDate() {
		t.Seconds += midnight(other.Seconds)
	}
	if t.Kind.HasZone() {
		z, err := zoneOf(t)
		return t, z, err
	}
	z, err := zoneOf(other)
	return z.showing(t.Seconds, t.Nanos), z, err
}

// lastWholeDay returns the midnight of the date that whole days from start reach, without passing end.
func lastWholeDay(start, end value.Instant) int64 {
	first, last := midnight(start.Seconds), midnight(end.Seconds)
	lead := (end.Seconds-last-(start.Seconds-first))*value.NanosPerSecond + int64(end.Nanos-start.Nanos)
	switch {
	case last > first && lead < 0:
		return last - day
	case last < first && lead > 0:
		return last + day
	}
	return last
}

// monthSpan is more than the days of any month.
const monthSpan = 32

// monthPosition numbers dates so that the same day of the next month is monthSpan further on.
func monthPosition(wall int64) int64 {
	year, month, dayOfMonth := split(wall)
	return (year*12+month)*monthSpan + dayOfMonth
}
