package shard

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/writer"
)

// collector frees what no reader can need: old versions, deleted graphs, and what idle writers have left.
//
// A replica cannot tell by itself which of its versions are published, so the
// collector takes a ticket like any reader. Retain later, every reader of an
// earlier version has either ended or got a lease.
type collector struct {
	*Host
	sightings map[schema.GraphID]sighting
}

// sighting is what a graph was found to be at some time. A nil ticket means that it had been deleted.
type sighting struct {
	at     time.Time
	ticket *schema.Descriptor
}

func newCollector(h *Host) *collector { return &collector{h, map[schema.GraphID]sighting{}} }

func (c *collector) round(ctx context.Context) {
	replicas := *c.replicas.Load()
	held := map[schema.GraphID]bool{} // whether it has garbage
	for _, r := range replicas {
		for _, graph := range r.store.Graphs() {
			held[graph] = held[graph] || r.store.HasGarbage(graph)
		}
		for graph := range r.tidyWriters() {
			if _, listed := held[graph]; !listed {
				held[graph] = false
			}
		}
	}
	now := time.Now()
	for graph, seen := range c.sightings {
		if now.Sub(seen.at) >= c.Retain {
			delete(c.sightings, graph)
			c.collect(ctx, replicas, graph, seen.ticket)
		}
	}
	c.cache.Compact()
	c.look(ctx, held)
}

// tidyWriters ends the writers of past terms, lets the others tidy up, and returns them.
func (r *replica) tidyWriters() map[schema.GraphID]*writer.Writer {
	r.dismiss(func(_ schema.GraphID, w *writer.Writer) bool {
		term, leads := r.group.Lead()
		return !leads || w.Term() != term
	})
	r.mu.RLock()
	writers := maps.Clone(r.writers)
	r.mu.RUnlock()
	for _, w := range writers {
		w.Tidy()
	}
	return writers
}

// look makes sightings of the held graphs that are gone, or have garbage. What fails waits for the next round.
func (c *collector) look(ctx context.Context, hasGarbage map[schema.GraphID]bool) {
	maps.DeleteFunc(hasGarbage, func(graph schema.GraphID, _ bool) bool { _, seen := c.sightings[graph]; return seen })
	if len(hasGarbage) == 0 {
		return
	}
	gone, err := c.Catalog.Gone(ctx, slices.Collect(maps.Keys(hasGarbage)))
	if err != nil {
		return
	}
	for _, graph := range gone {
		c.sightings[graph] = sighting{at: time.Now()}
		delete(hasGarbage, graph)
	}
	failedHomes := map[schema.ShardID]bool{}
	for graph, garbage := range hasGarbage {
		if home := c.homeOf(graph); garbage && home != 0 && !failedHomes[home] {
			wait, cancel := context.WithTimeout(ctx, c.Retain/4)
			ticket, err := c.Ticket(wait, Graph{graph, home, AnyGeneration})
			if failedHomes[home] = wait.Err() != nil; err == nil {
				c.sightings[graph] = sighting{time.Now(), ticket}
			}
			cancel()
		}
	}
}

func (c *collector) homeOf(graph schema.GraphID) schema.ShardID {
	for _, r := range *c.replicas.Load() {
		if home := r.store.HomeOf(graph); home != 0 {
			return home
		}
	}
	return 0
}

func (c *collector) collect(ctx context.Context, replicas map[schema.ShardID]*replica, graph schema.GraphID, ticket *schema.Descriptor) {
	for shard, r := range replicas {
		var err error
		if ticket == nil {
			r.dismissGraph(graph)
			if err = r.store.Drop(graph, time.Now()); err == nil {
				err = r.store.Reclaim(ctx, graph)
			}
		} else {
			err = r.store.Collect(ctx, graph, ticket.VersionOn(shard), time.Now())
		}
		if err != nil && !errors.Is(err, store.ErrClosed) && ctx.Err() == nil {
			c.Logger.Warn("cannot collect old data", "shard", shard, "graph_id", graph, "error", err)
		}
	}
}

func (r *replica) dismissGraph(graph schema.GraphID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if w := r.writers[graph]; w != nil {
		w.Fail(writer.ErrGone)
		delete(r.writers, graph)
	}
}
