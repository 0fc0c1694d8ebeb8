package coordinator

import (
	"context"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

// read runs a query at a fresh ticket. If a replica fails it starts again on the others, at the same version.
// The client sees nothing of that, since a reply is sent only when it is whole.
func (c *Coordinator) read(ctx context.Context, g shard.Graph, q *query.Query, spool *resp.Spool, dst []byte) ([]byte, error) {
	return c.readVersion(ctx, g, nil, q, spool, dst)
}

// readVersion is read at a ticket that the caller has, unless that is nil.
func (c *Coordinator) readVersion(ctx context.Context, g shard.Graph, ticket *schema.Descriptor, q *query.Query, spool *resp.Spool, dst []byte) (_ []byte, err error) {
	c.limitRead(q)
	ctx, cancel := withDeadline(ctx, q)
	defer cancel()
	reply := dst
	if ticket == nil {
		ticket, err = c.host.Ticket(ctx, g)
	}
	if err == nil {
		err = route.Retry(ctx, func() (err error) {
			if reply, err = c.readAt(ctx, ticket, q, spool, dst); err != nil {
				spool.Reset()
			}
			return remote.Classify(err)
		})
	}
	if err == nil || route.Is(err, route.Failed) {
		c.slow.note(g.ID, q, time.Since(q.Started()))
	}
	return reply, orTimedOut(q, err)
}

// withDeadline returns a context that ends when a query must stop. One with no time limit costs no allocation.
func withDeadline(ctx context.Context, q *query.Query) (context.Context, context.CancelFunc) {
	if q.Timeout == 0 {
		return ctx, func() {}
	}
	return context.WithDeadline(ctx, q.Deadline())
}

// orTimedOut takes any failure after a query's deadline to be caused by it.
func orTimedOut(q *query.Query, err error) error {
	if err != nil && q.Timeout != 0 && !time.Now().Before(q.Deadline()) {
		return view.ErrTimedOut
	}
	return err
}

// readAt runs a query here if all its shards are here, else on one process
// that has them all, and else scatters its subplans.
func (c *Coordinator) readAt(ctx context.Context, ticket *schema.Descriptor, q *query.Query, spool *resp.Spool, dst []byte) ([]byte, error) {
	reader := c.host.BeginRead(ticket)
	defer reader.End()
	access := c.host.Access
	missing := access.OpenLocal(ctx, ticket, &reader.Local)
	target := query.Target{Graph: ticket.Graph, View: access.Join(ctx, &reader.Local, missing, &reader.Budget), Budget: &reader.Budget, Spool: spool}
	if len(missing) == 0 || q.EffectiveMode() == query.Explain {
		return c.host.Engine.Run(ctx, q, target, dst)
	}
	router := c.host.Router
	fewest, err := router.Assign(missing, false)
	if err != nil {
		return dst, c.refreshIfStale(ctx, ticket, err)
	}
	local := without(ticket.Shards(), missing)
	// A query with a prefix stays here, because release 0.1.0 would ignore the prefix.
	if len(fewest) == 1 && len(local) == 0 && q.EffectiveMode() == q.Mode {
		return c.forward(ctx, fewest[0], ticket, q, target, dst)
	}
	target.Scatter = &scatter{c.host, ticket, q.Started(), local, missing, fewest}
	return c.host.Engine.Run(ctx, q, target, dst)
}

// refreshIfStale fetches the map if a ticket names a shard that was added after it, and returns err.
func (c *Coordinator) refreshIfStale(ctx context.Context, ticket *schema.Descriptor, err error) error {
	if len(ticket.Touched)-1 > len(c.host.Catalog.Map().Shards) {
		if failure := c.host.Catalog.Refresh(ctx); failure != nil {
			return failure
		}
	}
	return err
}

// without returns the shards of all that are not in some. Both ascend.
func without(all, some []schema.ShardID) []schema.ShardID {
	rest := all[:0]
	for _, shard := range all {
		if len(some) > 0 && some[0] == shard {
			some = some[1:]
		} else {
			rest = append(rest, shard)
		}
	}
	return rest
}

func (c *Coordinator) forward(ctx context.Context, to route.Assignment, ticket *schema.Descriptor, q *query.Query, t query.Target, dst []byte) ([]byte, error) {
	call, err := c.host.Access.Start(ctx, to, route.MethodQuery, ticket, query.AppendRequest(make([]byte, 0, len(q.Text)+32), &q.Request))
	if err != nil {
		return dst, err
	}
	defer call.Close()
	start, held := len(dst), 0
	err = call.Each(func(frame []byte) (err error) {
		if dst, err = t.Spool.Spill(append(dst, frame...), start); err == nil && len(dst)-start > held {
			err = t.Budget.Reserve(len(dst) - start - held)
			held = len(dst) - start
		}
		return err
	})
	return dst, err
}

// scatter sends the subplans of one query to the processes that hold its shards.
type scatter struct {
	host           *shard.Host
	ticket         *schema.Descriptor
	now            time.Time
	local, missing []schema.ShardID
	fewest         []route.Assignment
}

// Scatter implements exec.Scatterer. A scan goes to as many processes as can share it, and a seek to as few as will do.
func (s *scatter) Scatter(ctx context.Context, subplan []byte, params *value.Map, scan, profile bool) ([]exec.Stream, error) {
	assignments := s.fewest
	if scan {
		var err error
		if assignments, err = s.host.Router.Assign(s.missing, true); err != nil {
			return nil, err
		}
	}
	if len(s.local) > 0 {
		assignments = append([]route.Assignment{{Peer: s.host.Router.Self(), Shards: s.local}}, assignments...)
	}
	request := query.AppendSubplan(make([]byte, 0, len(subplan)+64), subplan, params, s.now, profile)
	streams := make([]exec.Stream, 0, len(assignments))
	for _, to := range assignments {
		call, err := s.host.Access.Start(ctx, to, route.MethodSubplan, s.ticket, request)
		if err != nil {
			for _, stream := range streams {
				stream.Close()
			}
			return nil, err
		}
		streams = append(streams, call)
	}
	return streams, nil
}
