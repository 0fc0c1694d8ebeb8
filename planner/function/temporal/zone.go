package temporal

import (
	"fmt"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // for hosts that have no zone database

	"github.com/shoal-graph/shoal/protocol/value"
)

// zone is a fixed offset from UTC, or a named zone with its rules. The zero zone is UTC.
type zone struct {
	// offset is in seconds. A named zone prefers it for a wall time that occurs twice.
	offset int32
	name   string
	rules  *time.Location
}

// namedZones remembers each zone that was read from the database, by name. Entries never change.
var namedZones sync.Map

// parseZone reads an offset, such as "Z" or "+01:00", or an IANA name.
func parseZone(text string) (zone, error) {
	s := scanner{rest: text}
	if offset, ok := s.offset(); ok && s.done() {
		return zone{offset: offset}, nil
	}
	if known, ok := namedZones.Load(text); ok {
		return known.(zone), nil
	}
	if isZoneName(text) {
		if rules, err := time.LoadLocation(rulesOf(text)); err == nil {
			z := zone{offset: noOffset, name: strings.Clone(text), rules: rules}
			namedZones.Store(z.name, z)
			return z, nil
		}
	}
	return zone{}, fmt.Errorf("Unknown time zone %.64q", text)
}

// noOffset is an offset that no zone has.
const noOffset = 2 * value.MaxOffset

// isZoneName refuses the names by which the time package would read the host's own
// setting ("Local", "localtime"), and other spellings of the path of a zone's file.
func isZoneName(text string) bool {
	if len(text) > 64 || text == "Local" {
		return false
	}
	for part := range strings.SplitSeq(text, "/") {
		if part == "" || part[0] < 'A' || part[0] > 'Z' {
			return false
		}
	}
	return true
}

// zoneOf returns the zone of t, which is UTC if its kind has none.
func zoneOf(t value.Instant) (zone, error) {
	if t.Zone == "" {
		return zone{offset: t.Offset}, nil
	}
	z, err := parseZone(t.Zone)
	z.offset = t.Offset
	return z, err
}

func (z zone) offsetAt(unix int64) int32 {
	if z.rules == nil {
		return z.offset
	}
	_, offset := time.Unix(unix, 0).In(z.rules).Zone()
	return int32(offset)
}

// at returns the datetime in z at a Unix time.
func (z zone) at(unix int64, nanos int32) value.Instant {
	offset := z.offsetAt(unix)
	return value.Instant{Kind: value.KindDateTime, Seconds: unix + int64(offset), Nanos: nanos, Offset: offset, Zone: z.name}
}

// showing returns the datetime at which the clocks of z show a wall time. Of a time that occurs twice it
// takes the one with the preferred offset, else the earlier. A time that was skipped moves on by the gap.
func (z zone) showing(wall int64, nanos int32) value.Instant {
	before := z.offsetAt(wall - day)
	for _, offset := range [...]int32{z.offset, before, z.offsetAt(wall + day)} {
		if t := z.at(wall-int64(offset), nanos); t.Offset == offset {
			return t
		}
	}
	return z.at(wall-int64(before), nanos)
}

// fixed returns the offset that z has now. A time of day has no date by which to choose one.
func (z zone) fixed(now time.Time) zone { return zone{offset: z.offsetAt(now.Unix())} }
