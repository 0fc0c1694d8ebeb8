package reply

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Format writes a cell, or a row of them, in the notation of the openCypher TCK.
// Labels and keys are sorted, ids are left out, and floats have the 15 digits of the wire.
func Format(v any) string {
	switch v := v.(type) {
	case nil:
		return "null"
	case string:
		return "'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`).Replace(v) + "'"
	case float64:
		text := strconv.FormatFloat(v, 'g', 15, 64)
		if !strings.ContainsAny(text, ".eNI") {
			text += ".0"
		}
		return text
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			items[i] = Format(item)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case map[string]any:
		var entries []string
		for _, key := range slices.Sorted(maps.Keys(v)) {
			entries = append(entries, key+": "+Format(v[key]))
		}
		return "{" + strings.Join(entries, ", ") + "}"
	case Node:
		return "(" + formatEntity(v.Labels, v.Properties) + ")"
	case Edge:
		return "[" + formatEntity([]string{v.Type}, v.Properties) + "]"
	case Path:
		return formatPath(v)
	case Point:
		return "point(" + Format(map[string]any{"latitude": v.Latitude, "longitude": v.Longitude}) + ")"
	case Vector:
		return fmt.Sprint("vecf32(", []float64(v), ")")
	default:
		return fmt.Sprint(v)
	}
}

func formatEntity(names []string, properties map[string]any) string {
	var b strings.Builder
	for _, name := range slices.Sorted(slices.Values(names)) {
		b.WriteString(":" + name)
	}
	if len(properties) > 0 {
		b.WriteString(" " + Format(properties))
	}
	return strings.TrimPrefix(b.String(), " ")
}

func formatPath(p Path) string {
	var b strings.Builder
	for i, n := range p.Nodes {
		b.WriteString(Format(n))
		switch {
		case i == len(p.Edges):
		case p.Edges[i].Source == n.ID:
			b.WriteString("-" + Format(p.Edges[i]) + "->")
		default:
			b.WriteString("<-" + Format(p.Edges[i]) + "-")
		}
	}
	return "<" + b.String() + ">"
}

// String gives the shortest ISO 8601 form of a date or a time, and a duration as its count of seconds.
func (t Temporal) String() string {
	at := time.Unix(t.Seconds, 0).UTC()
	clock := strings.TrimSuffix(at.Format(time.TimeOnly), ":00")
	switch t.Type {
	case DateTime:
		return at.Format(time.DateOnly) + "T" + clock
	case Date:
		return at.Format(time.DateOnly)
	case Time:
		return clock
	default:
		return fmt.Sprintf("PT%dS", t.Seconds)
	}
}
