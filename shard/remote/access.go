// Package remote lets a process read shards that it does not hold. It sends
// a ticket with each request, and joins local and remote shards into one view.
package remote

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// catchUp is how long a read waits for a replica to apply its version. A follower is normally a moment behind.
	catchUp = 300 * time.Millisecond
	// lagMemory is how long a replica that missed that wait is not waited for again.
	lagMemory = 2 * time.Second
)

// Access opens views of any graph, from this process.
type Access struct {
	router *route.Router
	// replica returns nil for a shard that this process does not hold.
	replica func(schema.ShardID) *store.Replica
	lagging sync.Map // schema.ShardID to time.Time
	schemas schemas
}

// NewAccess returns the access of the process whose replicas the function gives.
func NewAccess(router *route.Router, replica func(schema.ShardID) *store.Replica) *Access {
	return &Access{router: router, replica: replica}
}

// Snapshot returns a shard's data as a ticket names it, if this process has it or soon will.
func (a *Access) Snapshot(ctx context.Context, d *schema.Descriptor, shard schema.ShardID) (store.Snapshot, bool) {
	replica := a.replica(shard)
	if replica == nil {
		return store.Snapshot{}, false
	}
	if s, ok := replica.Snapshot(d.Graph, d.VersionOn(shard)); ok {
		return s, true
	}
	missed, _ := a.lagging.Load(shard)
	if at, ok := missed.(time.Time); ok && time.Since(at) < lagMemory {
		return store.Snapshot{}, false
	}
	wait, cancel := context.WithTimeout(ctx, catchUp)
	defer cancel()
	s, ok := replica.Await(wait, d.Graph, d.VersionOn(shard))
	if !ok && ctx.Err() == nil {
		a.lagging.Store(shard, time.Now())
	}
	return s, ok
}

// OpenLocal fills local with the ticket's shards that this process can serve, and returns the others.
func (a *Access) OpenLocal(ctx context.Context, d *schema.Descriptor, local *store.View) (missing []schema.ShardID) {
	local.Reset(d)
	for i, version := range d.Touched {
		if version == 0 {
			continue
		}
		shard := schema.ShardID(i)
		if s, ok := a.Snapshot(ctx, d, shard); ok {
			local.Add(shard, s)
		} else {
			missing = append(missing, shard)
		}
	}
	return missing
}

// OpenShards returns a view of just these shards, which this process must serve itself.
func (a *Access) OpenShards(ctx context.Context, d *schema.Descriptor, shards []schema.ShardID) (*store.View, error) {
	local := new(store.View)
	local.Reset(d)
	for _, shard := range shards {
		s, ok := a.Snapshot(ctx, d, shard)
		if !ok || d.VersionOn(shard) == 0 {
			return nil, route.Errorf(route.Unavailable, "shard %d cannot be read: the replica that was asked is not current", shard)
		}
		local.Add(shard, s)
	}
	return local, nil
}

// Open returns a view of the whole graph. Its remote calls end with ctx.
func (a *Access) Open(ctx context.Context, d *schema.Descriptor) view.View {
	local := new(store.View)
	return a.Join(ctx, local, a.OpenLocal(ctx, d, local), nil)
}

// Join returns a view of local's shards and of the missing ones, which it reads from other processes.
// What it remembers of their answers counts against budget, unless that is nil.
func (a *Access) Join(ctx context.Context, local *store.View, missing []schema.ShardID, budget *view.Budget) view.View {
	if len(missing) == 0 {
		return local
	}
	return &joined{Ticket: local.Ticket, ctx: ctx, access: a, local: local, missing: missing, budget: budget}
}

// Classify makes the error of a local replica that went away under a reader Unavailable, so that the read is tried again.
func Classify(err error) error {
	if errors.Is(err, store.ErrClosed) {
		return route.Errorf(route.Unavailable, "%v", err)
	}
	return err
}
