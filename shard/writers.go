package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// Graph is where to find a graph's writer.
type Graph struct {
	ID   schema.GraphID
	Home schema.ShardID
	// Generation is the one that the graph's name was looked up in. Tickets and writes fail as Stale once there is a later one.
	Generation uint64
}

// AnyGeneration is the Generation of a request that does not depend on the graph's name.
const AnyGeneration = math.MaxUint64

// led returns a shard that this process leads, or else a redirect.
func (h *Host) led(shard schema.ShardID) (*replica, writer.Home, error) {
	r := h.replica(shard)
	if r == nil {
		return nil, writer.Home{}, route.Redirect("")
	}
	term, leads := r.group.Lead()
	if !leads {
		return nil, writer.Home{}, route.Redirect(r.group.Leader())
	}
	return r, writer.Home{Shard: shard, Replica: r.store, Group: r.group, Term: term, Debts: &r.debts}, nil
}

// Leads reports whether this process leads a shard.
func (h *Host) Leads(shard schema.ShardID) bool {
	r := h.replica(shard)
	if r == nil {
		return false
	}
	_, leads := r.group.Lead()
	return leads
}

// Settle calls then at a time when this process can stop leading a shard without losing any write's reply.
// Unless patience is 0, it gives up on a write that has taken so long to be published.
func (h *Host) Settle(ctx context.Context, shard schema.ShardID, patience time.Duration, then func() error) error {
	if r := h.replica(shard); r != nil {
		return r.debts.Settle(ctx, patience, then)
	}
	return then()
}

// writer returns a graph's writer, and starts one if this process leads the home and has none.
func (h *Host) writer(g Graph) (*writer.Writer, error) {
	r, home, err := h.led(g.Home)
	if err != nil {
		return nil, err
	}
	r.mu.RLock()
	w := r.writers[g.ID]
	r.mu.RUnlock()
	if w != nil && w.Serves(home.Term) {
		return w, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// The term is read again under the lock, so that a slow caller cannot end a later term's writer.
	if _, home, err = h.led(g.Home); err != nil {
		return nil, err
	}
	old := r.writers[g.ID]
	if old != nil && old.Serves(home.Term) {
		return old, nil
	}
	if old != nil {
		old.Fail(raftlog.ErrNotLeader)
	}
	w = writer.Start(writerHost{h}, home, g.ID, old != nil)
	r.writers[g.ID] = w
	return w, nil
}

// dismiss ends the writers that match. A writer that failed in the current term must
// stay, unless its graph is gone: it tells the next one that proposals may be in flight.
func (r *replica) dismiss(match func(schema.GraphID, *writer.Writer) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.writers, func(graph schema.GraphID, w *writer.Writer) bool {
		if !match(graph, w) {
			return false
		}
		w.Fail(raftlog.ErrNotLeader)
		return true
	})
}

// Stall is a graph that takes no writes for now.
type Stall struct {
	Graph schema.GraphID
	Cause string
}

// Stalls returns the stalled graphs among those whose writers run here, in order.
func (h *Host) Stalls() (stalls []Stall) {
	for _, r := range *h.replicas.Load() {
		term, leads := r.group.Lead()
		r.mu.RLock()
		writers := maps.Clone(r.writers)
		r.mu.RUnlock()
		for graph, w := range writers {
			if err := w.Stall(); err != nil && leads && w.Serves(term) {
				stalls = append(stalls, Stall{graph, err.Error()})
			}
		}
	}
	slices.SortFunc(stalls, func(a, b Stall) int { return cmp.Compare(a.Graph, b.Graph) })
	return stalls
}

// writerHost is the host as its writers see it.
type writerHost struct{ *Host }

func (h writerHost) Go(task func(context.Context)) { h.tasks.Go(task) }

func (h writerHost) Open(ctx context.Context, d *schema.Descriptor, budget *view.Budget) view.View {
	local := new(store.View)
	return h.Access.Join(ctx, local, h.Access.OpenLocal(ctx, d, local), budget)
}

func (h writerHost) Hold(d *schema.Descriptor) (*view.Budget, func()) {
	r := h.BeginRead(d)
	return &r.Budget, r.End
}

func (h writerHost) Deliver(ctx context.Context, shard schema.ShardID, entry []byte) error {
	_, err := h.Router.CallLeader(ctx, shard, route.MethodDeliver, append(appendShard(make([]byte, 0, len(entry)+4), shard), entry...))
	return err
}

func (h writerHost) Failing(shard schema.ShardID) error {
	if err := h.Raft.Stalled(); err != nil && h.Leads(shard) {
		return fmt.Errorf("shard %d cannot store a write: %w", shard, err)
	}
	return h.Router.LostMajority(shard)
}

func (h writerHost) Patience() time.Duration { return h.Router.Patience() }

func (h writerHost) KeyLimits() writer.KeyLimits { return cmp.Or(h.Keys, writer.DefaultKeyLimits()) }

func (h writerHost) Delivered(lag time.Duration) { h.deliveries.Observe(lag) }

func (h writerHost) Warn(message string, args ...any) { h.Logger.Warn(message, args...) }

func (h writerHost) Admit() error {
	if err := h.Raft.Space(); err != nil {
		return route.Errorf(route.Refused, "%v", err)
	}
	return nil
}

func (h writerHost) ShardCount() int { return len(h.Catalog.Map().Shards) }

func (h writerHost) NewGraph(ctx context.Context, graph schema.GraphID, home schema.ShardID) (*schema.Descriptor, error) {
	ctx = patience.New(h.Patience()).Attach(ctx)
	// No descriptor may also mean that the graph was deleted and has been collected.
	gone, err := h.Catalog.Gone(ctx, []schema.GraphID{graph})
	if err == nil && int(home) > h.ShardCount() {
		err = h.Catalog.Refresh(ctx)
	}
	if err != nil {
		return nil, route.Errorf(route.Refused, "%v", err)
	}
	if len(gone) > 0 {
		return nil, writer.ErrGone
	}
	m := h.Catalog.Map()
	placement := schema.NewPlacement(m.IDBlock, home, len(m.Shards))
	return &schema.Descriptor{Graph: graph, Schema: &schema.Schema{Placement: placement}, Recoveries: catalog.RecoveriesBefore(graph)}, nil
}

// accept commits a delivered entry to a shard that this process leads.
func (h *Host) accept(ctx context.Context, shard schema.ShardID, entry []byte) error {
	_, home, err := h.led(shard)
	if err != nil {
		return err
	}
	err = h.Raft.Space()
	if err == nil {
		err = home.Propose(ctx, entry)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, raftlog.ErrDiskFull) || errors.Is(err, store.ErrGap):
		return route.Errorf(route.Refused, "shard %d takes no writes: %v", shard, err)
	default:
		return route.Redirect(home.Group.Leader())
	}
}
