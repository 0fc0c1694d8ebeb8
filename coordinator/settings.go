package coordinator

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/query"
)

// peerPatience is how long a process is waited for when all are asked.
const peerPatience = 3 * time.Second

var errTimeoutMax = errors.New("The query TIMEOUT parameter value cannot exceed the TIMEOUT_MAX configuration parameter value")

// Settings are the cluster's limits on queries.
type Settings = catalog.Settings

// Settings returns the cluster's settings as they are now.
func (c *Coordinator) Settings(ctx context.Context) (Settings, error) {
	err := c.host.Catalog.Refresh(ctx)
	return c.host.Catalog.Settings(), err
}

// Configure changes the cluster's settings, unless edit fails. It may call edit more than once.
// When it returns, every process that answers has them. The others get them when they next hear from the catalog.
func (c *Coordinator) Configure(ctx context.Context, edit func(*Settings) error) error {
	cat := c.host.Catalog
	sent := false
	err := cat.Update(ctx, func(m *catalog.Map) (bool, error) {
		sent = true
		return true, edit(&m.Settings)
	})
	switch {
	case catalog.IsUnavailable(err) && sent:
		return unknownOutcome(err)
	case catalog.IsUnavailable(err):
		return notApplied(err)
	case err != nil:
		return err
	}
	cat.Announce(ctx, c.peers())
	return nil
}

// askAll calls ask for every live process, at the same time.
func (c *Coordinator) askAll(ctx context.Context, ask func(context.Context, rpc.PeerID)) {
	ctx, cancel := context.WithTimeout(ctx, patience.Of(ctx).Within(peerPatience))
	defer cancel()
	var calls sync.WaitGroup
	for _, peer := range c.peers() {
		calls.Go(func() { ask(ctx, peer) })
	}
	calls.Wait()
}

// timeout returns the time limit of a query that asked for one, or for 0.
func (c *Coordinator) timeout(asked time.Duration) (time.Duration, error) {
	s := c.host.Catalog.Settings()
	if s.TimeoutMax != 0 && asked > s.TimeoutMax {
		return 0, errTimeoutMax
	}
	return cmp.Or(asked, s.TimeoutDefault, s.TimeoutMax), nil
}

// limitRead gives a read that has no time limit yet the one for reads.
func (c *Coordinator) limitRead(q *query.Query) {
	if q.Timeout == 0 {
		q.Timeout = c.host.Catalog.Settings().Timeout
	}
}
