package temporal

import (
	"errors"
	"time"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Now returns the time now in a zone, as a value of the given kind.
// The local kinds get whole seconds, which FalkorDB's clients can decode as temporal values.
func Now(kind value.Kind, now time.Time, zoneName string) (value.Value, error) {
	z, err := parseZone(zoneName)
	if err != nil {
		return value.Null(), err
	}
	if !kind.HasZone() {
		return as(kind, z.at(now.Unix(), 0))
	}
	return as(kind, z.at(now.Unix(), int32(now.Nanosecond())))
}

// FromEpoch returns the datetime in UTC at a Unix time.
func FromEpoch(seconds, nanos int64) (value.Value, error) {
	var f fields
	f.set(fNanosecond, nanos)
	t := zone{}.at(seconds, f.nanos(0))
	if f.err != nil {
		return value.Null(), f.err
	}
	return as(value.KindDateTime, t)
}

// New makes an instant of the given kind from an ISO 8601 string, a map of components, or another instant.
func New(kind value.Kind, from value.Value, now time.Time) (value.Value, error) {
	switch from.Kind() {
	case value.KindString:
		return parse(kind, from.Str(), now)
	case value.KindMap:
		return fromMap(kind, from.Map(), now)
	}
	t := from.Instant()
	if kind.HasDate() && !t.Kind.HasDate() || !kind.HasDate() && !t.Kind.HasClock() {
		return value.Null(), errors.New("A " + kind.String() + " cannot be made from a " + t.Kind.String())
	}
	return as(kind, t)
}

// componentsOf returns the fields that set a part of an instant of this kind.
func componentsOf(kind value.Kind) uint32 {
	allowed := uint32(1 << fTimezone)
	if kind.HasDate() {
		allowed |= dateFields
	}
	if kind.HasClock() {
		allowed |= clockFields
	}
	return allowed
}

func fromMap(kind value.Kind, m *value.Map, now time.Time) (value.Value, error) {
	allowed := componentsOf(kind) | 1<<fDateTime
	if kind.HasDate() {
		allowed |= 1 << fDate
	}
	if kind.HasClock() {
		allowed |= 1 << fTime
	}
	if kind == value.KindDateTime {
		allowed |= epochFields
	}
	var f fields
	if err := f.read(m, allowed); err != nil {
		return value.Null(), err
	}
	if f.given == 1<<fTimezone {
		return Now(kind, now, f.values[fTimezone].Str())
	}
	if f.has(1<<fTimezone) && !kind.HasZone() {
		return value.Null(), errUnknownKey
	}
	f.resolveSources()
	wall, nanos := f.wall(kind)
	if f.err != nil {
		return value.Null(), f.err
	}
	return f.inZone(kind, wall, nanos, now)
}

// resolveSources turns a datetime or an epoch field into the date and time fields that it stands for.
func (f *fields) resolveSources() {
	whole := f.given & (epochFields | 1<<fDateTime)
	if whole == 0 {
		return
	}
	if whole&(whole-1) != 0 || f.has(1<<fDate|1<<fTime) {
		f.fail("datetime, epochSeconds and epochMillis cannot be combined with each other, date or time")
		return
	}
	source := f.values[fDateTime]
	if f.has(1 << fEpochSeconds) {
		source, f.err = FromEpoch(f.values[fEpochSeconds].Int(), 0)
	} else if f.has(1 << fEpochMillis) {
		seconds, millis := floorDiv(f.values[fEpochMillis].Int(), 1000)
		source, f.err = FromEpoch(seconds, millis*1_000_000)
	}
	if f.err == nil {
		f.given |= 1<<fDate | 1<<fTime
		f.values[fDate], f.values[fTime] = source, source
	}
}

// wall returns the wall time that the fields name, on top of the date and time fields if those are given.
func (f *fields) wall(kind value.Kind) (wall int64, nanos int32) {
	switch {
	case !kind.HasDate():
	case f.has(1 << fDate):
		wall = f.date(f.values[fDate].Instant().Seconds)
	default:
		wall = f.newDate()
	}
	if f.has(1 << fTime) {
		base := f.values[fTime].Instant()
		return wall + f.clock(base.Seconds), f.nanos(base.Nanos)
	}
	if !kind.HasDate() {
		f.require(fHour)
	}
	f.needs(fSecond, fMinute)
	return wall + f.clock(0), f.nanos(0)
}

// inZone reads a wall time in the zone of the time field, and then moves it to the timezone field.
// If only one of those gives a zone, the wall time is read in that.
func (f *fields) inZone(kind value.Kind, wall int64, nanos int32, now time.Time) (value.Value, error) {
	if !kind.HasZone() {
		return as(kind, value.Instant{Seconds: wall, Nanos: nanos})
	}
	var (
		from, to zone
		err      error
	)
	if f.has(1 << fTimezone) {
		if to, err = parseZone(f.values[fTimezone].Str()); err != nil {
			return value.Null(), err
		}
		if kind == value.KindTime {
			to = to.fixed(now)
		}
	}
	if !f.values[fTime].Kind().HasZone() {
		return as(kind, to.showing(wall, nanos))
	}
	source := f.values[fTime].Instant()
	if kind == value.KindTime {
		source.Zone = ""
	}
	if from, err = zoneOf(source); err != nil {
		return value.Null(), err
	}
	t := from.showing(wall, nanos)
	if f.has(1 << fTimezone) {
		t = to.at(t.Unix(), nanos)
	}
	return as(kind, t)
}
