package coordinator

import (
	"cmp"
	"context"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
)

const (
	// A graph's slow log has its slowEntries slowest queries that took slowFrom or more.
	slowFrom    = 10 * time.Millisecond
	slowEntries = 10
	// loggedFrom is how long a query must take to go into the process's log as well.
	loggedFrom = time.Second
	// maxSlowGraphs bounds the graphs that a process keeps a log for.
	maxSlowGraphs = 1024
	// maxShown is how much of a query, and of its parameters, is kept or listed.
	maxShown = 2048
)

// SlowQuery is an entry of a slow log.
type SlowQuery struct {
	Received time.Time
	Elapsed  time.Duration
	// Text leaves out the parameter prefix, which is Params.
	Command, Text, Params string
}

// slowLog has the slow queries of this process's clients. It is in memory alone.
type slowLog struct {
	logger *slog.Logger

	mu      sync.Mutex
	byGraph map[schema.GraphID][]SlowQuery
}

func shorten(text string) string {
	if len(text) <= maxShown {
		return strings.Clone(text)
	}
	return strings.ToValidUTF8(text[:maxShown], "") + "..."
}

func (l *slowLog) note(graph schema.GraphID, q *query.Query, elapsed time.Duration) {
	if elapsed < slowFrom || q.Mode == Explain {
		return
	}
	command := [...]string{Query: "GRAPH.QUERY", ReadOnly: "GRAPH.RO_QUERY", Profile: "GRAPH.PROFILE"}[q.Mode]
	if q.Language != Cypher {
		if command = map[Language]string{EigenQL: "EIGON.QUERY", Document: "EIGON.LOAD"}[q.Language]; command == "" {
			return // its text is binary
		}
	}
	prefix := q.Text[:len(q.Text)-len(q.Body())]
	entry := SlowQuery{q.Started(), elapsed, command, shorten(q.Body()), shorten(prefix)}
	if elapsed >= loggedFrom {
		l.log(q, entry)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byGraph[graph] == nil && len(l.byGraph) >= maxSlowGraphs {
		l.forgetQuietest()
	}
	l.byGraph[graph] = addSlow(l.byGraph[graph], entry)
}

// log leaves out what may be a user's data or secret: parameters, strings, comments and documents.
func (l *slowLog) log(q *query.Query, entry SlowQuery) {
	text := ""
	if q.Language != Document {
		text = withoutStrings(entry.Text)
	}
	l.logger.Warn("a query was slow", "graph", shorten(q.Graph), "command", entry.Command, "elapsed", entry.Elapsed.Round(time.Millisecond), "query", text)
}

// quoted matches a comment, a quoted name or a string, also one that is cut off.
var quoted = regexp.MustCompile(`(?s)//[^\n]*|/\*.*?(?:\*/|$)|\x60[^\x60]*\x60?|'(?:\\.|[^'\\])*'?|"(?:\\.|[^"\\])*"?`)

func withoutStrings(text string) string {
	return quoted.ReplaceAllStringFunc(text, func(match string) string {
		switch match[0] {
		case '`':
			return match
		case '/':
			return " "
		}
		return "?"
	})
}

func (l *slowLog) forgetQuietest() {
	var quietest schema.GraphID
	oldest := time.Now()
	for graph, entries := range l.byGraph {
		if last := entries[len(entries)-1].Received; !last.After(oldest) {
			quietest, oldest = graph, last
		}
	}
	delete(l.byGraph, quietest)
}

// addSlow returns a log with an entry, if that is slow enough. A command and text are in it once, at their slowest.
func addSlow(log []SlowQuery, entry SlowQuery) []SlowQuery {
	rival := slices.IndexFunc(log, func(e SlowQuery) bool { return e.Command == entry.Command && e.Text == entry.Text })
	if rival < 0 && len(log) == slowEntries {
		rival = slices.Index(log, slices.MinFunc(log, func(a, b SlowQuery) int { return cmp.Compare(a.Elapsed, b.Elapsed) }))
	}
	switch {
	case rival < 0:
		return append(log, entry)
	case log[rival].Elapsed < entry.Elapsed:
		return append(slices.Delete(log, rival, rival+1), entry)
	}
	return log
}

// SlowLog returns a graph's slowest queries, oldest first, from every process that answers. With reset they then forget them.
func (c *Coordinator) SlowLog(ctx context.Context, name Name, reset bool) (log []SlowQuery, err error) {
	err = c.onGraph(ctx, name, use{fresh: true}, func(g shard.Graph) error {
		c.gather(ctx, methodSlowLog, wire.AppendBool(wire.AppendUint(nil, g.ID), reset), func(r *wire.Reader) {
			log = addSlow(log, SlowQuery{time.Unix(0, r.Int()), time.Duration(r.Int()), r.Text(), r.Text(), r.Text()})
		})
		return nil
	})
	slices.SortFunc(log, func(a, b SlowQuery) int { return a.Received.Compare(b.Received) })
	return log, err
}

func (l *slowLog) serve(_ context.Context, request []byte, _ func([]byte) error) (reply []byte, err error) {
	r := wire.NewReader(request)
	graph, reset := wire.ReadUint[schema.GraphID](r), r.Bool()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.byGraph[graph] {
		reply = wire.AppendInt(wire.AppendInt(reply, e.Received.UnixNano()), int64(e.Elapsed))
		reply = wire.AppendString(wire.AppendString(wire.AppendString(reply, e.Command), e.Text), e.Params)
	}
	if reset {
		delete(l.byGraph, graph)
	}
	return reply, r.Err()
}

// gather sends a request to every process, and calls read for each item of each answer, one at a time.
func (c *Coordinator) gather(ctx context.Context, method rpc.Method, request []byte, read func(*wire.Reader)) {
	var mu sync.Mutex
	c.askAll(ctx, func(ctx context.Context, peer rpc.PeerID) {
		reply, err := c.host.Router.Call(ctx, peer, method, request)
		mu.Lock()
		defer mu.Unlock()
		for r := wire.NewReader(reply); err == nil && r.More(); {
			read(r)
		}
	})
}
