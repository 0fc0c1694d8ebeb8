package command

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

var (
	errUnknownSetting = errors.New("Unknown configuration field")
	errFixedSetting   = errors.New("This configuration parameter cannot be set at run-time")
	errSettingValue   = errors.New("the value is out of range")
)

// setting is a key of GRAPH.CONFIG.
type setting struct {
	name string
	// get gives an int64, a bool or a string.
	get func(*coordinator.Settings) any
	// set is nil for a key that cannot be set. It is given 1 for yes and 0 for no.
	set func(*coordinator.Settings, int64) error
}

// settings lists FalkorDB's keys, in its order.
func (s *Server) settings() []setting {
	type all = coordinator.Settings
	cores := int64(runtime.GOMAXPROCS(0))
	return []setting{
		timeSetting("TIMEOUT", func(s *all) *time.Duration { return &s.Timeout }, func(s *all) error {
			return refuseIf(s.TimeoutDefault != 0 || s.TimeoutMax != 0,
				"The TIMEOUT configuration parameter is deprecated. Please set TIMEOUT_MAX and TIMEOUT_DEFAULT instead")
		}),
		timeSetting("TIMEOUT_DEFAULT", func(s *all) *time.Duration { return &s.TimeoutDefault }, func(s *all) error {
			return refuseIf(s.TimeoutMax != 0 && s.TimeoutDefault > s.TimeoutMax,
				"TIMEOUT_DEFAULT configuration parameter cannot be set to a value higher than TIMEOUT_MAX")
		}),
		timeSetting("TIMEOUT_MAX", func(s *all) *time.Duration { return &s.TimeoutMax }, func(s *all) error {
			return refuseIf(s.TimeoutMax != 0 && s.TimeoutDefault > s.TimeoutMax,
				"TIMEOUT_MAX configuration parameter cannot be set to a value lower than TIMEOUT_DEFAULT")
		}),
		fixedSetting("CACHE_SIZE", int64(25)),
		inertSwitch("ASYNC_DELETE", 1),
		fixedSetting("OMP_THREAD_COUNT", cores),
		fixedSetting("THREAD_COUNT", cores),
		{"RESULTSET_SIZE", func(s *all) any { return s.FirstDroppedRow - 1 }, func(s *all, n int64) error {
			s.FirstDroppedRow = min(max(n, -1), math.MaxInt64-1) + 1
			return nil
		}},
		inertSetting("VKEY_MAX_ENTITY_COUNT", 100000),
		{"MAX_QUEUED_QUERIES", func(s *all) any { return cmp.Or(s.MaxWaiting, math.MaxUint32) }, func(s *all, n int64) error {
			s.MaxWaiting = n
			return atLeast(1, n)
		}},
		{"QUERY_MEM_CAPACITY", func(s *all) any { return s.QueryMemory }, func(s *all, n int64) error {
			s.QueryMemory = n
			return atLeast(0, n)
		}},
		inertSetting("DELTA_MAX_PENDING_CHANGES", 10000),
		fixedSetting("NODE_CREATION_BUFFER", int64(16384)),
		inertSwitch("CMD_INFO", 1),
		inertSetting("MAX_INFO_QUERIES", 1000),
		inertSetting("EFFECTS_THRESHOLD", 300),
		fixedSetting("BOLT_PORT", int64(65535)),
		inertSwitch("DELAY_INDEXING", 0),
		fixedSetting("IMPORT_FOLDER", s.config.ImportDir),
		fixedSetting("TEMP_FOLDER", os.TempDir()),
	}
}

func refuseIf(refused bool, reason string) error {
	if refused {
		return errors.New(reason)
	}
	return nil
}

func atLeast(least, n int64) error {
	if n < least {
		return errSettingValue
	}
	return nil
}

func timeSetting(name string, field func(*coordinator.Settings) *time.Duration, check func(*coordinator.Settings) error) setting {
	return setting{name, func(s *coordinator.Settings) any { return field(s).Milliseconds() }, func(s *coordinator.Settings, n int64) error {
		*field(s) = milliseconds(max(n, 0))
		return cmp.Or(atLeast(0, n), check(s))
	}}
}

func fixedSetting(name string, value any) setting {
	return setting{name: name, get: func(*coordinator.Settings) any { return value }}
}

// inertSetting is a key that tunes a part of FalkorDB which Shoal does not have. It is kept, and given back.
func inertSetting(name string, initial int64) setting {
	return setting{name, func(s *coordinator.Settings) any {
		if n, set := s.Inert[name]; set {
			return n
		}
		return initial
	}, func(s *coordinator.Settings, n int64) error {
		if s.Inert == nil {
			s.Inert = map[string]int64{}
		}
		s.Inert[name] = n
		return atLeast(0, n)
	}}
}

func inertSwitch(name string, initial int64) setting {
	number := inertSetting(name, initial)
	return setting{name, func(s *coordinator.Settings) any { return number.get(s) != int64(0) }, number.set}
}

func findSetting(all []setting, name []byte) (setting, error) {
	if i := slices.IndexFunc(all, func(s setting) bool { return is(name, strings.ToLower(s.name)) }); i >= 0 {
		return all[i], nil
	}
	return setting{}, errUnknownSetting
}

// configure answers GRAPH.CONFIG GET name|* and GRAPH.CONFIG SET name value...
func (c *session) configure(args [][]byte, dst []byte) []byte {
	switch get, set := is(args[1], "get"), is(args[1], "set"); {
	case get && len(args) == 3:
		return c.getSettings(args[2], dst)
	case set && len(args)%2 == 0:
		all := c.server.settings()
		return appendDone(dst, c.server.config.Coordinator.Configure(c.client.Context(), func(s *coordinator.Settings) error {
			for pair := range slices.Chunk(args[2:], 2) {
				if err := setSetting(all, s, pair[0], pair[1]); err != nil {
					return err
				}
			}
			return nil
		}))
	case get || set:
		return appendWrongArity(dst, "graph.CONFIG")
	}
	return resp.AppendError(dst, "Unknown subcommand for GRAPH.CONFIG")
}

func setSetting(all []setting, s *coordinator.Settings, name, word []byte) error {
	key, err := findSetting(all, name)
	if err != nil {
		return err
	}
	if key.set == nil {
		return errFixedSetting
	}
	n, ok := resp.ParseInt(word)
	if _, isSwitch := key.get(s).(bool); isSwitch {
		n, ok = oneIf(is(word, "yes")), is(word, "yes") || is(word, "no")
	}
	if ok {
		err = key.set(s, n)
	}
	if !ok || errors.Is(err, errSettingValue) {
		return fmt.Errorf("Failed to set config value %s to %s", name, clip(word))
	}
	return err
}

func (c *session) getSettings(name, dst []byte) []byte {
	settings, err := c.server.config.Coordinator.Settings(c.client.Context())
	if err != nil {
		return appendFailure(dst, err)
	}
	chosen := c.server.settings()
	if is(name, "*") {
		dst = resp.AppendArray(dst, len(chosen))
	} else if key, err := findSetting(chosen, name); err != nil {
		return appendFailure(dst, err)
	} else {
		chosen = []setting{key}
	}
	for _, key := range chosen {
		dst = resp.AppendBulk(resp.AppendArray(dst, 2), key.name)
		switch value := key.get(&settings).(type) {
		case int64:
			dst = resp.AppendInt(dst, value)
		case bool:
			dst = resp.AppendBool(dst, value, c.resp3)
		case string:
			dst = resp.AppendBulk(dst, value)
		}
	}
	return dst
}
