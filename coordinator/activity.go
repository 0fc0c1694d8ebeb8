package coordinator

import (
	"context"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
)

// The methods by which coordinators ask each other about their clients' queries.
const (
	methodSlowLog rpc.Method = 56 + iota
	methodActivity
)

// ActiveQuery is a query that has not been answered yet.
type ActiveQuery struct {
	Graph, Text string
	Received    time.Time
	// Age is by the clock of the query's own coordinator.
	Age time.Duration
	// Waiting is set for a write while an older write to its graph is unanswered.
	Waiting bool

	// writes is the graph of a write.
	writes schema.GraphID
}

// Active returns the unanswered queries of every process that answers, oldest first.
func (c *Coordinator) Active(ctx context.Context) (all []ActiveQuery) {
	c.gather(ctx, methodActivity, nil, func(r *wire.Reader) {
		all = append(all, ActiveQuery{
			Graph: r.Text(), Text: r.Text(), Received: time.Unix(0, r.Int()), Age: time.Duration(r.Int()), writes: wire.ReadUint[schema.GraphID](r),
		})
	})
	slices.SortFunc(all, func(a, b ActiveQuery) int { return a.Received.Compare(b.Received) })
	written := map[schema.GraphID]bool{}
	for i, q := range all {
		all[i].Waiting, written[q.writes] = written[q.writes], q.writes != 0
	}
	return all
}

func (c *Coordinator) serveActivity(context.Context, []byte, func([]byte) error) (reply []byte, err error) {
	for _, a := range append(c.host.Reading(), c.lanes.writing()...) {
		reply = wire.AppendString(wire.AppendString(reply, shorten(a.Graph)), shorten(a.Text))
		reply = wire.AppendUint(wire.AppendInt(wire.AppendInt(reply, a.Received.UnixNano()), int64(time.Since(a.Received))), a.Writes)
	}
	return reply, nil
}

// activityOf shows a write by its query, or by the first among its steps.
func activityOf(w *shard.Write) shard.Activity {
	q := w.Query
	for i := 0; q == nil && i < len(w.Steps); i++ {
		q = w.Steps[i].Query
	}
	if q == nil || q.Language == query.Bulk {
		return shard.Activity{}
	}
	return shard.Activity{Graph: q.Graph, Text: q.Text, Received: q.Started(), Writes: w.Graph.ID}
}
