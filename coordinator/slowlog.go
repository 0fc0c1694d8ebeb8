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

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
)

const (
	// A slow log has the slowEntries slowest queries of one user on one graph that took slowFrom or more.
	slowFrom    = 10 * time.Millisecond
	slowEntries = 10
	// loggedFrom is how long a query must take to go into the process's log as well.
	loggedFrom = time.Second
	// maxSlowLogs bounds the logs that a process keeps.
	maxSlowLogs = 1024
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

	mu   sync.Mutex
	logs map[slowKey][]SlowQuery
}

type slowKey struct {
	graph schema.GraphID
	user  string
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
	key := slowKey{graph, q.User}
	if l.logs[key] == nil && len(l.logs) >= maxSlowLogs {
		l.forgetQuietest()
	}
	l.logs[key] = addSlow(l.logs[key], entry)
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
	var quietest slowKey
	oldest := time.Now()
	for key, entries := range l.logs {
		if last := entries[len(entries)-1].Received; !last.After(oldest) {
			quietest, oldest = key, last
		}
	}
	delete(l.logs, quietest)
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

// SlowLog returns the slowest of a graph's queries that a viewer may see, oldest first, from every process that answers.
// With reset they then forget those.
func (c *Coordinator) SlowLog(ctx context.Context, name Name, by Viewer, reset bool) (log []SlowQuery, err error) {
	err = c.onGraph(ctx, name, use{fresh: true}, func(g shard.Graph) error {
		method, request := methodSlowLog, wire.AppendBool(wire.AppendUint(nil, g.ID), reset)
		if !by.Administrator {
			method, request = methodUserSlowLog, wire.AppendString(request, by.User)
		}
		c.Gather(ctx, method, request, func(r *wire.Reader) {
			log = addSlow(log, SlowQuery{time.Unix(0, r.Int()), time.Duration(r.Int()), r.Text(), r.Text(), r.Text()})
		})
		return nil
	})
	slices.SortFunc(log, func(a, b SlowQuery) int { return a.Received.Compare(b.Received) })
	return log, err
}

// serve answers methodSlowLog, and methodUserSlowLog, whose request also names a user.
func (l *slowLog) serve(_ context.Context, request []byte, _ func([]byte) error) (reply []byte, err error) {
	r := wire.NewReader(request)
	graph, reset := wire.ReadUint[schema.GraphID](r), r.Bool()
	by := Viewer{Administrator: !r.More()}
	if !by.Administrator {
		by.User = r.Text()
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, entries := range l.logs {
		if key.graph != graph || !by.sees(key.user) {
			continue
		}
		for _, e := range entries {
			reply = wire.AppendInt(wire.AppendInt(reply, e.Received.UnixNano()), int64(e.Elapsed))
			reply = wire.AppendString(wire.AppendString(wire.AppendString(reply, e.Command), e.Text), e.Params)
		}
		if reset {
			delete(l.logs, key)
		}
	}
	return reply, nil
}
