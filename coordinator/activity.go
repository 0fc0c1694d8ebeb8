package coordinator

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// ActiveQuery is a query that has not been answered yet.
type ActiveQuery struct {
	// ID is what Kill takes. It is 0, and User and Address are empty, for a query on a process of release 0.1.0.
	ID            int64
	User, Address string
	// Client is the id of the query's connection, or 0 for an HTTP request.
	Client      int64
	Graph, Text string
	Received    time.Time
	// Age is by the clock of the query's own coordinator.
	Age time.Duration
	// Waiting is set for a write while an older write to its graph is unanswered.
	Waiting bool

	// writes is the graph of a write.
	writes schema.GraphID
}

// Active returns the unanswered queries that a viewer may see, oldest first, from every process that answers.
func (c *Coordinator) Active(ctx context.Context, by Viewer) (all []ActiveQuery) {
	var mu sync.Mutex
	c.askAll(ctx, func(ctx context.Context, peer rpc.PeerID) {
		some := c.activeOn(ctx, peer)
		mu.Lock()
		defer mu.Unlock()
		all = append(all, some...)
	})
	slices.SortFunc(all, func(a, b ActiveQuery) int { return a.Received.Compare(b.Received) })
	written := map[schema.GraphID]bool{}
	for i, q := range all {
		all[i].Waiting = written[q.writes]
		written[q.writes] = q.writes != 0
	}
	return slices.DeleteFunc(all, func(q ActiveQuery) bool { return !by.sees(q.User) })
}

func (c *Coordinator) activeOn(ctx context.Context, peer rpc.PeerID) (all []ActiveQuery) {
	reply, err := c.client.Call(ctx, peer, methodQueries, nil)
	withOwners := !errors.Is(err, rpc.ErrNotSent)
	if !withOwners {
		reply, err = c.client.Call(ctx, peer, methodActivity, nil)
	}
	for r := wire.NewReader(reply); err == nil && r.More(); {
		q := ActiveQuery{
			Graph: r.Text(), Text: r.Text(), Received: time.Unix(0, r.Int()), Age: time.Duration(r.Int()), writes: wire.ReadUint[schema.GraphID](r),
		}
		if withOwners {
			q.ID = r.Int()
			q.User = r.Text()
			q.Address = r.Text()
			q.Client = r.Int()
		}
		all = append(all, q)
	}
	return all
}

// serveActive returns the handler of methodQueries, or without owners that of methodActivity.
func (c *Coordinator) serveActive(withOwners bool) rpc.Handler {
	return func(context.Context, []byte, func([]byte) error) (reply []byte, err error) {
		c.callers.each(func(caller *Caller) {
			q := &caller.current
			reply = wire.AppendString(wire.AppendString(reply, shorten(q.first.Graph)), q.text())
			reply = wire.AppendInt(wire.AppendInt(reply, q.received.UnixNano()), int64(time.Since(q.received)))
			reply = wire.AppendUint(reply, q.graph.ID)
			if !withOwners {
				return
			}
			if q.id == 0 {
				q.id = c.NewID()
			}
			reply = wire.AppendString(wire.AppendInt(reply, q.id), q.first.User)
			reply = wire.AppendInt(wire.AppendString(reply, caller.address), caller.client)
		})
		return reply, nil
	}
}

// maxFirstID keeps ids below 2^53, so that a JavaScript number holds them.
const maxFirstID = 1 << 52

// NewID returns an id for a query or a connection. Each process counts up from a random number
// below maxFirstID, so that no two give out the same id, and they need not agree on anything.
func (c *Coordinator) NewID() int64 { return c.lastID.Add(1) }
