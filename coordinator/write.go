package coordinator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/writer"
)

// Patience returns how long after its arrival a request stops waiting on an outage.
// Whoever takes requests from clients attaches a patience.Clock with this limit to their contexts.
func (c *Coordinator) Patience() time.Duration { return c.host.Router.Patience() }

// limitWaits has a query's waits on an outage end at its time limit, if it has one.
func limitWaits(ctx context.Context, q *query.Query) {
	if q.Timeout != 0 {
		patience.Of(ctx).EndBy(q.Deadline())
	}
}

// lanes gives out request ids. A lane has one request in flight at a time, so
// a home needs to keep only the last outcome of each. There are as many lanes as there were ever writes at once.
type lanes struct {
	coordinator uint64

	mu    sync.Mutex
	idle  []store.RequestID
	count uint64
}

func (l *lanes) init() { l.coordinator = rand.Uint64() }

func (l *lanes) take() store.RequestID {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.idle) == 0 {
		l.count++
		return store.RequestID{Lane: store.Lane{Coordinator: l.coordinator, Number: l.count}, Sequence: 1}
	}
	id := l.idle[len(l.idle)-1]
	l.idle = l.idle[:len(l.idle)-1]
	id.Sequence++
	return id
}

func (l *lanes) give(id store.RequestID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle = append(l.idle, id)
}

// write sends a write to the leader of its graph's home, and again to the next leader if need be.
// When it fails for any reason but the query's own, its error says whether the write was applied.
func (c *Coordinator) write(ctx context.Context, w *shard.Write) (reply []byte, err error) {
	// The graph has been found, so this process has a map by now, and knows the cluster's format.
	if w.Key != nil {
		if err := c.host.Catalog.Require(catalog.Format2, "a write key"); err != nil {
			return nil, err
		}
	}
	w.ID = c.lanes.take()
	defer c.lanes.give(w.ID)
	noteWrite(ctx, w)
	if err := ctx.Err(); err != nil {
		return nil, notApplied(err)
	}
	sent := time.Now()
	err = c.host.Router.Leader(ctx, w.Graph.Home, func(peer rpc.PeerID) error {
		if w.Resent && time.Since(sent) > writer.ResendLimit {
			return route.Errorf(route.Refused, "it ran for too long to be sent again")
		}
		reply, err = c.host.Send(ctx, peer, w)
		w.Resent = w.Resent || route.Is(err, route.Unknown)
		return err
	})
	if w.Query != nil && (route.CodeOf(err) == route.Failed || WasKilled(err)) {
		c.slow.note(w.Graph.ID, w.Query, time.Since(w.Query.Started()))
	}
	switch {
	case err == nil:
		return reply, nil
	case route.Is(err, route.Committed) || route.Is(err, route.Undecided):
		return nil, err
	case ctx.Err() != nil || w.Resent && route.Is(err, route.Refused):
		return nil, unknownOutcome(err)
	case route.Is(err, route.Refused):
		return nil, notApplied(err)
	}
	return nil, err
}

var errUnknownOutcome = errors.New(writer.OutcomeUnknown)

func unknownOutcome(cause error) error {
	return fmt.Errorf("%w: %v", errUnknownOutcome, cause) //nolint:errorlint // the code has been acted on
}

type notAppliedError struct{ cause error }

func (e notAppliedError) Error() string { return "the write was not applied: " + e.cause.Error() }

func (e notAppliedError) Unwrap() error { return e.cause }

func notApplied(cause error) error { return notAppliedError{cause} }
