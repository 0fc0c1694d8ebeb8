package catalog

import "time"

// Settings are what GRAPH.CONFIG sets for the whole cluster. In each number, 0 is no limit.
type Settings struct {
	// Timeout is the limit for reads while the next two are 0. TimeoutDefault is for a query that names none, and no query may name more than TimeoutMax.
	Timeout        time.Duration `json:"timeout,omitempty"`
	TimeoutDefault time.Duration `json:"timeout_default,omitempty"`
	TimeoutMax     time.Duration `json:"timeout_max,omitempty"`
	// FirstDroppedRow counts from 1. Results end before it.
	FirstDroppedRow int64 `json:"first_dropped_row,omitempty"`
	// QueryMemory is the bytes that a query may hold on each process.
	QueryMemory int64 `json:"query_memory,omitempty"`
	// MaxWaiting is how many writes may wait for one graph's writer.
	MaxWaiting int64 `json:"max_waiting,omitempty"`
	// Inert holds, by name, the settings that clients have set and that mean nothing to Shoal.
	Inert map[string]int64 `json:"inert,omitempty"`
	// Presets holds, by name, the values that FALKORDB_ARGS last gave to the limits above. It is replaced whole, never changed.
	// If an older release drops it, those values stay as though a client had set them.
	Presets map[string]int64 `json:"presets,omitempty"`
}

// Settings returns the newest settings known here.
func (c *Client) Settings() Settings {
	if m := c.Map(); m != nil {
		return m.Settings
	}
	return Settings{}
}
