package faults

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// The words with which the server says what became of a write that it cannot answer.
const (
	saidNotApplied = "the write was not applied"
	saidUnknown    = "the outcome of the write is unknown"
	saidApplied    = "the write was applied, but"
)

// fate is what a client knows of its write.
type fate string

const (
	acknowledged fate = "acknowledged"
	// applied comes without rows, and a read may not see the write until the cluster has recovered.
	applied    fate = "applied without a reply"
	unknown    fate = "unknown"
	notApplied fate = "not applied"
)

// outage matches the errors that a fault may give a read: they name what is down.
var outage = regexp.MustCompile(`shard \d+ |catalog|has been collected`)

// load is the clients of one run.
type load struct {
	t *testing.T
	// gates holds a connection pool for each coordinator. A process that replaces another takes its place.
	gates      []atomic.Pointer[redis.Client]
	violations atomic.Int32

	mu    sync.Mutex
	tally tally
}

type tally map[string]int

func (t tally) String() string {
	var parts []string
	for _, what := range slices.Sorted(maps.Keys(t)) {
		parts = append(parts, fmt.Sprintf("%s: %d", what, t[what]))
	}
	return strings.Join(parts, "; ")
}

func (l *load) count(what string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tally[what]++
}

// violation fails the test. Only the first few are shown, since the rest tend to follow from them.
func (l *load) violation(format string, args ...any) {
	if l.violations.Add(1) <= 10 {
		l.t.Errorf("%s violation: %.2000s", time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
	}
}

// client sends one command at a time through one coordinator, and never sends one again.
type client struct {
	*load
	// id is unique among the clients of a workload, and counts from 0.
	id, gate int
	random   *rand.Rand
	// successes counts the commands that were answered without an error.
	successes *atomic.Int64
}

// elsewhere returns the same client at the next coordinator.
func (c *client) elsewhere() *client {
	other := *c
	other.gate = (c.gate + 1) % len(c.gates)
	return &other
}

// send now and then hangs up before the reply can come.
func (c *client) send(command ...any) ([][]any, error) {
	patience := cluster.Patience
	if c.random.IntN(100) == 0 {
		patience = time.Duration(100+c.random.IntN(5000)) * time.Microsecond
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	sent := time.Now()
	reply, err := c.gates[c.gate].Load().Do(ctx, command...).Result()
	if time.Since(sent) >= cluster.Patience {
		c.violation("%v hung", command)
	}
	if err != nil {
		return nil, err
	}
	c.successes.Add(1)
	var rows [][]any
	if parts, _ := reply.([]any); len(parts) == 3 {
		for _, row := range parts[1].([]any) {
			rows = append(rows, row.([]any))
		}
	}
	return rows, nil
}

// fromServer tells an error reply from a broken connection.
func fromServer(err error) bool {
	_, ok := errors.AsType[redis.Error](err)
	return ok
}

// read runs a query, and reports whether it was answered.
func (c *client) read(graph, text string) ([][]any, bool) {
	rows, err := c.send("GRAPH.RO_QUERY", graph, text)
	if err == nil {
		c.count("reads answered")
		return rows, true
	}
	c.count("reads failed")
	if fromServer(err) && !outage.MatchString(err.Error()) {
		c.violation("%s on %s failed for a reason that no fault explains: %v", text, graph, err)
	}
	return nil, false
}

// write runs a query. The query's own error, which rolls it back, must contain one of the expected texts.
func (c *client) write(graph, text string, expected ...string) ([][]any, fate) {
	return c.change([]any{"GRAPH.QUERY", graph, text}, expected...)
}

func (c *client) change(command []any, expected ...string) ([][]any, fate) {
	rows, err := c.send(command...)
	f := unknown
	switch {
	case err == nil:
		f = acknowledged
	case !fromServer(err):
		c.count("writes whose connection broke")
		return nil, unknown
	case slices.ContainsFunc(expected, func(text string) bool { return strings.Contains(err.Error(), text) }):
		c.count("writes rolled back")
		return nil, notApplied
	case says(err, saidNotApplied):
		f = notApplied
	case says(err, saidApplied):
		f = applied
	case !says(err, saidUnknown):
		c.violation("the error of %v does not say what became of the write: %v", command, err)
	}
	c.count("writes " + string(f))
	return rows, f
}

func says(err error, words string) bool {
	return err != nil && strings.HasPrefix(strings.TrimPrefix(err.Error(), "ERR "), words)
}

// workload is a use of the database whose results can be checked. Each has graphs of its own.
type workload interface {
	prepare(t *testing.T, p *cluster.Process)
	// step does one operation. Many clients call it at once.
	step(c *client)
	// verify runs when the cluster has recovered and the clients have stopped.
	verify(t *testing.T, coordinators []*cluster.Process)
}

// clientsPerGate is for each workload. With two, one can read while the other is stuck in a write.
const clientsPerGate = 2

// drive starts the clients of a workload, and returns the count of their successes.
func (l *load) drive(ctx context.Context, clients *sync.WaitGroup, w workload, seeds *rand.Rand) *atomic.Int64 {
	successes := new(atomic.Int64)
	for id := range clientsPerGate * len(l.gates) {
		c := &client{l, id, id % len(l.gates), rand.New(rand.NewPCG(seeds.Uint64(), 0)), successes}
		clients.Go(func() {
			for ctx.Err() == nil {
				w.step(c)
				// Rests leave the servers enough of a small machine to hold their elections.
				time.Sleep(time.Duration(c.random.IntN(60)) * time.Millisecond)
			}
		})
	}
	return successes
}
