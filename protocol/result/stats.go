package result

import (
	"strconv"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
)

type counter struct {
	name  string
	count int64
}

// counters lists the counters in FalkorDB's order. A reply shows those that are not zero.
func (s *Stats) counters() [10]counter {
	return [...]counter{
		{"Labels added", s.LabelsAdded},
		{"Labels removed", s.LabelsRemoved},
		{"Nodes created", s.NodesCreated},
		{"Properties set", s.PropertiesSet},
		{"Properties removed", s.PropertiesRemoved},
		{"Relationships created", s.RelationshipsCreated},
		{"Nodes deleted", s.NodesDeleted},
		{"Relationships deleted", s.RelationshipsDeleted},
		{"Indices created", s.IndicesCreated},
		{"Indices deleted", s.IndicesDeleted},
	}
}

func appendStats(dst []byte, s *Stats) []byte {
	counters, lines := s.counters(), 2
	for _, c := range &counters {
		if c.count != 0 {
			lines++
		}
	}
	dst = resp.AppendArray(dst, lines)
	var room [80]byte
	for _, c := range &counters {
		if c.count != 0 {
			dst = resp.AppendBulk(dst, strconv.AppendInt(append(append(room[:0], c.name...), ": "...), c.count, 10))
		}
	}
	if s.Cached {
		dst = resp.AppendBulk(dst, "Cached execution: 1")
	} else {
		dst = resp.AppendBulk(dst, "Cached execution: 0")
	}
	line := appendMilliseconds(append(room[:0], "Query internal execution time: "...), max(s.Elapsed, 0))
	return resp.AppendBulk(dst, append(line, " milliseconds"...))
}

// appendMilliseconds writes six decimals, which are the nanoseconds.
func appendMilliseconds(dst []byte, d time.Duration) []byte {
	dst = strconv.AppendInt(dst, d.Milliseconds(), 10)
	point := len(dst)
	dst = strconv.AppendInt(dst, int64(time.Millisecond+d%time.Millisecond), 10)
	dst[point] = '.' // in place of the 1 that kept the leading zeros
	return dst
}
