package coordinator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// This file renames graphs and lets them expire. catalog.Change says how that stays atomic.

// sweepPeriod is how often the catalog's leader looks for expired graphs and abandoned changes.
const sweepPeriod = time.Second

// Rename gives a graph another name, and reports whether it did. Only with replace may the name have a graph, which is then deleted.
func (c *Coordinator) Rename(ctx context.Context, from, to Name, replace bool) (bool, error) {
	return c.move(ctx, from, to, replace, func(g catalog.Graph) int64 { return g.Expires })
}

func (c *Coordinator) move(ctx context.Context, from, to Name, replace bool, expires func(catalog.Graph) int64) (moved bool, err error) {
	if err := to.Check(); err != nil {
		return false, err
	}
	err = c.onEntry(ctx, from, use{writes: true, fresh: true}, func(g catalog.Graph) (err error) {
		if from == to {
			moved = replace
			return nil
		}
		// This deletes a graph that has expired, and finds out whether the home of any other can take part.
		err = c.onGraph(ctx, to, use{writes: true, fresh: true}, func(old shard.Graph) error { return c.reach(ctx, old) })
		if err == nil || errors.Is(err, ErrNoGraph) {
			moved, err = c.change(ctx, catalog.Change{Of: g, To: to, Expires: expires(g)}, replace)
		}
		return err
	})
	return moved, err
}

// Expire sets when a graph expires, in Unix milliseconds or 0 for never, if allow accepts the present setting. It reports whether it did.
func (c *Coordinator) Expire(ctx context.Context, name Name, at int64, allow func(present int64) bool) (set bool, err error) {
	err = c.onEntry(ctx, name, use{writes: true, fresh: true}, func(g catalog.Graph) (err error) {
		switch set = allow(g.Expires); {
		case !set:
			return nil
		case at != 0 && at <= time.Now().UnixMilli():
			return c.erase(ctx, name, locate(g), nil)
		}
		_, err = c.change(ctx, catalog.Change{Of: g, To: name, Expires: at}, false)
		return err
	})
	return set, err
}

// reach fails unless a graph's writer answers. A change that began without that would hold up both its names.
func (c *Coordinator) reach(ctx context.Context, g shard.Graph) error {
	if _, err := c.host.Ticket(ctx, g); err != nil {
		return notApplied(err)
	}
	return nil
}

// change makes a change, or reports that its new name is taken.
func (c *Coordinator) change(ctx context.Context, wanted catalog.Change, replace bool) (bool, error) {
	if err := c.reach(ctx, locate(wanted.Of)); err != nil {
		return false, err
	}
	verdict, change, err := c.host.Catalog.Begin(ctx, wanted, replace)
	switch {
	case err != nil:
		return false, unknownOutcome(err)
	case verdict == catalog.Taken:
		return false, nil
	case verdict == catalog.Outdated:
		return false, errAgain
	}
	made, err := c.finish(ctx, change)
	switch {
	case err != nil && verdict == catalog.Behind:
		return false, notApplied(err)
	case err != nil:
		return false, unknownOutcome(err)
	case !made || verdict == catalog.Behind:
		return false, errAgain
	}
	return true, nil
}

// finish takes a change that has begun to its end, and reports whether it was made. It is not if its graph was deleted first.
func (c *Coordinator) finish(ctx context.Context, change *catalog.Change) (bool, error) {
	err := c.fence(ctx, change.Of)
	if route.Is(err, route.Gone) {
		return false, c.unname(ctx, change.Of.Name, locate(change.Of))
	}
	if err == nil && change.Replaced.ID != 0 {
		err = c.fence(ctx, change.Replaced)
	}
	if err != nil && !route.Is(err, route.Gone) {
		return false, fmt.Errorf("the graph's name or expiry is being changed, but %w", err)
	}
	c.names.forget(change.Of.Name)
	c.names.forget(change.To)
	return true, c.host.Catalog.Finish(ctx, change)
}

// fence ends a generation at the graph's home. It may be repeated, so it is never sent as a resend.
func (c *Coordinator) fence(ctx context.Context, g catalog.Graph) error {
	w := &shard.Write{Graph: locate(g), Kind: shard.Fence, ID: c.lanes.take()}
	defer c.lanes.give(w.ID)
	err := c.host.Router.Leader(ctx, g.Home, func(peer rpc.PeerID) error {
		_, err := c.host.Send(ctx, peer, w)
		return err
	})
	if route.Is(err, route.Stale) {
		return nil
	}
	if route.Is(err, route.Committed) || route.Is(err, route.Undecided) {
		return route.Errorf(route.Refused, "%v", err) // the code speaks of the fence, not of the client's write
	}
	return err
}

// catchUp brings the catalog level with the home of a graph that has left a generation.
func (c *Coordinator) catchUp(ctx context.Context, name Name, stale catalog.Graph) error {
	c.names.forget(name)
	e, err := c.host.Catalog.Lookup(ctx, name)
	switch {
	case err != nil || e.Graph != stale:
		return err
	case e.Change != nil:
		_, err = c.finish(ctx, e.Change)
		return err
	}
	// The change was given up, or lost in a recovery.
	return c.host.Catalog.Finish(ctx, &catalog.Change{Of: stale, To: name, Expires: stale.Expires})
}

// Sweep deletes the graphs that have expired and finishes abandoned changes, whenever this process leads the catalog, until ctx ends.
// Whatever fails is met again in the next round.
func (c *Coordinator) Sweep(ctx context.Context) {
	ticker := time.NewTicker(sweepPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		c.sweep(ctx)
	}
}

func (c *Coordinator) sweep(ctx context.Context) {
	if c.host.Catalog.Map() == nil {
		return
	}
	_ = inParallel(c.host.Catalog.Due(ctx, c.host.Router.Self()), func(name Name) error {
		if e, err := c.host.Catalog.Lookup(ctx, name); err == nil && e.Change != nil {
			_, _ = c.finish(ctx, e.Change)
		} else if err == nil {
			_, _ = c.Expiry(ctx, name)
		}
		return nil
	})
}
