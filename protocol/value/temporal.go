package value

import (
	"math"
	"time"
	"unsafe"
)

// The years that a date may have, on the proleptic Gregorian calendar.
const (
	MinYear = -999_999_999
	MaxYear = 999_999_999
)

// Lengths of time. A month has no fixed length: SecondsPerMonth is the mean over 400 years.
const (
	NanosPerSecond  = 1_000_000_000
	SecondsPerDay   = 86_400
	SecondsPerMonth = 2_629_746
)

// MaxOffset is the greatest distance of a zone from UTC, in seconds.
const MaxOffset = 18 * 3600

const (
	minWallSeconds = -31_557_014_135_596_800 // the start of MinYear
	maxWallSeconds = 31_556_889_832_780_799  // the last second of MaxYear
	maxZoneName    = 255
	monthBits      = 42
	dayBits        = 48
)

// Instant is a date, a time of day or both, with or without a zone. The parts that its Kind lacks are zero.
type Instant struct {
	Kind Kind
	// Seconds is what a wall clock reads, counted from 1970-01-01T00:00. For a time of day it is below SecondsPerDay.
	Seconds int64
	Nanos   int32
	// Offset is the seconds by which that clock is ahead of UTC.
	Offset int32
	// Zone is the IANA name of a datetime's zone, or empty if it has only an offset.
	Zone string
}

// HasDate reports whether values of this kind have a year, month and day.
func (k Kind) HasDate() bool { return k == KindDate || k == KindLocalDateTime || k == KindDateTime }

// HasClock reports whether values of this kind have a time of day.
func (k Kind) HasClock() bool { return k >= KindLocalTime && k <= KindDateTime }

// HasZone reports whether values of this kind have an offset from UTC.
func (k Kind) HasZone() bool { return k == KindTime || k == KindDateTime }

// Valid reports whether each part is in range, and zero if the kind lacks it.
func (t Instant) Valid() bool {
	k := t.Kind
	switch {
	case t.Seconds < minWallSeconds || t.Seconds > maxWallSeconds || t.Nanos < 0 || t.Nanos >= NanosPerSecond,
		t.Offset < -MaxOffset || t.Offset > MaxOffset || t.Offset != 0 && !k.HasZone(),
		len(t.Zone) > maxZoneName || t.Zone != "" && k != KindDateTime:
		return false
	case k == KindDate:
		return t.Seconds%SecondsPerDay == 0 && t.Nanos == 0
	case k == KindLocalTime || k == KindTime:
		return t.Seconds >= 0 && t.Seconds < SecondsPerDay
	}
	return k == KindLocalDateTime || k == KindDateTime
}

// Wall returns what the wall clock reads, as a time in UTC.
func (t Instant) Wall() time.Time { return time.Unix(t.Seconds, int64(t.Nanos)).UTC() }

// Unix returns the seconds from 1970-01-01T00:00Z. A value without a zone is read as UTC.
func (t Instant) Unix() int64 { return t.Seconds - int64(t.Offset) }

// Value returns t, which must be Valid, as a value.
func (t Instant) Value() Value {
	v := Value{a: uint64(t.Seconds), b: uint64(t.Nanos)<<32 | uint64(uint32(t.Offset)), tag: uint64(t.Kind) | uint64(len(t.Zone))<<8}
	if t.Zone != "" {
		v.ptr = unsafe.Pointer(unsafe.StringData(t.Zone))
	}
	return v
}

// Instant returns the temporal value in v, which is not a duration.
func (v Value) Instant() Instant {
	return Instant{
		Kind: v.Kind(), Seconds: int64(v.a), Nanos: int32(v.b >> 32), Offset: int32(v.b),
		Zone: unsafe.String((*byte)(v.ptr), int(v.tag>>8)),
	}
}

// Duration is an amount of time. Months, days and seconds are kept apart, as none is a fixed number of another.
type Duration struct {
	Months, Days, Seconds int64
	// Nanos is added to Seconds, and is never negative.
	Nanos int32
}

// Valid reports whether each part is in range. The ranges hold the distance between any two
// dates, and keep the mean length in seconds, and the negation, within an int64.
func (d Duration) Valid() bool {
	within := func(n, limit int64) bool { return -limit <= n && n <= limit }
	const years = 10_000_000_000
	return within(d.Months, 12*years) && within(d.Days, 366*years) && within(d.Seconds, 366*years*SecondsPerDay) &&
		d.Nanos >= 0 && d.Nanos < NanosPerSecond
}

// Value returns d, which must be Valid, as a value. The nanoseconds fill the bits that months and days leave.
func (d Duration) Value() Value {
	return Value{
		a:   uint64(d.Seconds),
		b:   uint64(d.Months)<<(64-monthBits) | uint64(d.Nanos)>>8,
		tag: uint64(d.Days)<<(64-dayBits) | uint64(uint8(d.Nanos))<<8 | uint64(KindDuration),
	}
}

// Duration returns the duration in v.
func (v Value) Duration() Duration {
	return Duration{
		Months:  int64(v.b) >> (64 - monthBits),
		Days:    int64(v.tag) >> (64 - dayBits),
		Seconds: int64(v.a),
		Nanos:   int32(v.b&(1<<(64-monthBits)-1))<<8 | int32(uint8(v.tag>>8)),
	}
}

func (d Duration) meanSeconds() int64 {
	return d.Months*SecondsPerMonth + d.Days*SecondsPerDay + d.Seconds
}

// TemporalOrder returns a key for indexing the temporal value in v. Among values
// of one kind it never decreases as they increase, and equal values share it.
func (v Value) TemporalOrder() int64 {
	if v.Kind() == KindDuration {
		return v.Duration().meanSeconds()
	}
	return v.Instant().Unix()
}

// WireSeconds returns the integer by which FalkorDB's compact replies carry the temporal value in v.
// A value with a zone or a fraction of a second does not fit, nor does one outside the years 1 to 9999.
func (v Value) WireSeconds() (seconds int64, fits bool) {
	const (
		year1     = -62_135_596_800
		year1900  = -2_208_988_800
		year10000 = 253_402_300_800
	)
	if v.Kind() == KindDuration {
		d := v.Duration()
		if d.Nanos != 0 || d.Months < math.MinInt32 || d.Months > math.MaxInt32 {
			return 0, false
		}
		seconds = time.Date(1970, time.Month(1+d.Months), 1, 0, 0, 0, 0, time.UTC).Unix() + d.Days*SecondsPerDay + d.Seconds
	} else {
		t := v.Instant()
		if t.Nanos != 0 || t.Kind.HasZone() {
			return 0, false
		}
		seconds = t.Seconds
		if t.Kind == KindLocalTime {
			seconds += year1900
		}
	}
	return seconds, year1 <= seconds && seconds < year10000
}
