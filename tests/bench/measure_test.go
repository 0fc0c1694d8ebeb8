package bench

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/tests/reply"
)

const (
	rounds  = 10
	samples = 5
)

// sameAnswers sends two servers the same requests of a class that only reads.
func sameAnswers(c *class, a, b *server) error {
	v := a.values(0, 0)
	for range samples {
		query := string(v.appendQuery(nil, c.queries[0]))
		if ours, theirs := answer(a, query), answer(b, query); !slices.Equal(ours, theirs) {
			return fmt.Errorf("%s: %s gives %d rows %.200v, and %s %d rows %.200v", query, a.name, len(ours), fmt.Sprint(ours), b.name, len(theirs), fmt.Sprint(theirs))
		}
	}
	return nil
}

func answer(s *server, query string) []string {
	var lines []string
	for _, row := range s.rows(query) {
		for i, cell := range row {
			if f, ok := cell.(float64); ok {
				row[i] = fmt.Sprintf("%.7g", f)
			}
		}
		lines = append(lines, reply.Format(row))
	}
	if _, end, _ := strings.Cut(query, "RETURN"); !strings.Contains(end, "ORDER BY") {
		slices.Sort(lines)
	}
	return lines
}

// figures are what one server did on one class.
type figures struct {
	rate float64
	p99  time.Duration
	// messages and bytes are what its processes sent each other, for each request.
	messages, bytes float64
}

// measure loads the servers in turn with a class: a warm-up, then rounds whose order alternates.
func measure(c *class, servers []*server, connections int, length time.Duration) []figures {
	type tally struct {
		conns           []*conn
		rounds          []round
		count, writes   int64
		messages, bytes int64
	}
	tallies, order := make([]tally, len(servers)), make([]int, len(servers))
	for i, s := range servers {
		conns, hangUp := s.connect(connections)
		defer hangUp()
		if tallies[i].conns, order[i] = conns, i; c.count != "" {
			tallies[i].count = s.count(c.count)
		}
	}
	for n := range 1 + rounds {
		for _, i := range order {
			s, t := servers[i], &tallies[i]
			messages, bytes := s.total("rpc_messages_sent"), s.total("rpc_bytes_sent")
			r, err := s.run(c.queries, t.conns, uint64(1000*connections+n), after(length))
			s.must(err)
			if t.writes += r.writes; n > 0 {
				t.rounds = append(t.rounds, r)
				t.messages, t.bytes = t.messages+s.total("rpc_messages_sent")-messages, t.bytes+s.total("rpc_bytes_sent")-bytes
			}
		}
		slices.Reverse(order)
	}
	all := make([]figures, len(servers))
	for i, t := range tallies {
		if s := servers[i]; c.count != "" {
			if got, want := s.count(c.count)-t.count, t.writes*c.perWrite; got != want {
				s.t.Fatalf("%s on %s: the count rose by %d, and the acknowledged writes come to %d", c.name, s.name, got, want)
			}
		}
		all[i] = summarize(t.rounds, t.messages, t.bytes)
	}
	return all
}

// summarize leaves the fastest and the slowest round out of the rate, but not out of the latency.
func summarize(rounds []round, messages, bytes int64) figures {
	slices.SortFunc(rounds, func(a, b round) int { return cmp.Compare(a.rate(), b.rate()) })
	var latencies []time.Duration
	var middle round
	for i, r := range rounds {
		if latencies = append(latencies, r.latencies...); i > 0 && i < len(rounds)-1 {
			middle.latencies, middle.elapsed = append(middle.latencies, r.latencies...), middle.elapsed+r.elapsed
		}
	}
	requests := float64(len(latencies))
	return figures{middle.rate(), percentile(latencies, 0.99), float64(messages) / requests, float64(bytes) / requests}
}

// ratios collects those of a group of classes.
type ratios struct {
	logs  float64
	n     int
	worst float64
	name  string
}

func (r *ratios) add(name string, ratio float64) {
	if r.logs, r.n = r.logs+math.Log(ratio), r.n+1; r.n == 1 || ratio < r.worst {
		r.worst, r.name = ratio, name
	}
}

func (r *ratios) String() string {
	return fmt.Sprintf("geometric mean %.2f, worst %.2f (%s)", math.Exp(r.logs/float64(r.n)), r.worst, r.name)
}
