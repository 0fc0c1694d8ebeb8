package falkordb

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/shoal-graph/shoal/shard/catalog"
)

// Limits are the limits on queries that FALKORDB_ARGS gives, by their names in GRAPH.CONFIG.
// Each value has the form that it has in catalog.Settings, where 0 is no limit.
type Limits map[string]int64

// fields returns where the settings keep each limit.
func fields(s *catalog.Settings) map[string]*int64 {
	return map[string]*int64{
		"TIMEOUT":            (*int64)(&s.Timeout),
		"TIMEOUT_DEFAULT":    (*int64)(&s.TimeoutDefault),
		"TIMEOUT_MAX":        (*int64)(&s.TimeoutMax),
		"RESULTSET_SIZE":     &s.FirstDroppedRow,
		"MAX_QUEUED_QUERIES": &s.MaxWaiting,
		"QUERY_MEM_CAPACITY": &s.QueryMemory,
	}
}

func isLimit(name string) bool { return fields(new(catalog.Settings))[name] != nil }

func (l Limits) parse(name, text string) error {
	n, err := strconv.ParseInt(text, 10, 64)
	switch {
	case err != nil:
		return fmt.Errorf("%s takes a whole number", name)
	case name == "RESULTSET_SIZE":
		l[name] = min(max(n, -1), math.MaxInt64-1) + 1
	case n < 0:
		return fmt.Errorf("%s cannot be negative", name)
	case name == "MAX_QUEUED_QUERIES" || name == "QUERY_MEM_CAPACITY":
		l[name] = n
	default:
		l[name] = min(n, math.MaxInt64/int64(time.Millisecond)) * int64(time.Millisecond)
	}
	return nil
}

// Apply puts the limits in place of those that FALKORDB_ARGS gave before. It leaves alone
// a setting that GRAPH.CONFIG has changed since, and returns the names of the limits that lose to one.
func (l Limits) Apply(s *catalog.Settings) (changed bool, overridden []string) {
	before := *s
	s.Presets = map[string]int64{}
	for name, field := range fields(s) {
		preset := before.Presets[name]
		if *field == preset {
			preset = l[name]
			*field = preset
		} else if wanted, given := l[name]; given && wanted != *field {
			overridden = append(overridden, name)
		}
		s.Presets[name] = preset
	}
	// Only one of these two can have come from GRAPH.CONFIG. Neither changes if they would contradict each other.
	if s.TimeoutMax != 0 && s.TimeoutDefault > s.TimeoutMax {
		for _, name := range []string{"TIMEOUT_DEFAULT", "TIMEOUT_MAX"} {
			field, old := fields(s)[name], *fields(&before)[name]
			if *field != old {
				*field = old
				s.Presets[name] = old
				overridden = append(overridden, name)
			}
		}
	}
	maps.DeleteFunc(s.Presets, func(_ string, preset int64) bool { return preset == 0 })
	slices.Sort(overridden)
	return !maps.Equal(s.Presets, before.Presets), overridden
}
