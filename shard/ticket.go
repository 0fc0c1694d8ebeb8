package shard

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/writer"
)

// ticketBatcher lets the reads of a graph share a request to its home.
//
// One request for a graph is out at a time. A read never takes the answer to that
// one, which could miss a write acknowledged just before the read began: it waits for the next.
type ticketBatcher struct {
	mu sync.Mutex
	// next has a key for each graph with a request out, and the round that waits behind it, or nil.
	next map[schema.GraphID]*ticketRound
	// shared is set while rounds have company. Even a read that finds no request out then waits for some.
	shared bool
	// timers holds stopped timers, so that a read which joins a round allocates none.
	timers sync.Pool
}

type ticketRound struct {
	reads  int
	done   chan struct{}
	ticket *schema.Descriptor
	err    error
}

// Ticket returns a version of a graph that has every write acknowledged before the call.
func (h *Host) Ticket(ctx context.Context, g Graph) (*schema.Descriptor, error) {
	d, err := h.newest(ctx, g)
	if err == nil && g.Generation < d.Generation {
		return nil, writer.ErrStale
	}
	return d, err
}

func (h *Host) newest(ctx context.Context, g Graph) (*schema.Descriptor, error) {
	if h.Leads(g.Home) {
		d, err := h.ownTicket(ctx, g, writer.Witness{})
		if code := route.CodeOf(err); code != route.NotLeader && code != route.Unknown && code != route.Unavailable {
			return d, err
		}
	}
	round, first := h.tickets.join(g.ID)
	if round == nil {
		d, err := h.fetchTicket(ctx, g)
		if h.tickets.awaited(g.ID) {
			h.startRounds(g)
		}
		return d, err
	}
	if first {
		h.startRounds(g)
	}
	// A round has its own patience, and may wait behind another round. So in an outage each read asks for itself.
	slow := h.tickets.startTimer(patience.Of(ctx).Allow(patience.Grace))
	defer h.tickets.stopTimer(slow)
	select {
	case <-round.done:
		return round.ticket, round.err
	case <-slow.C:
		return h.fetchTicket(ctx, g)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (b *ticketBatcher) startTimer(d time.Duration) *time.Timer {
	timer, ok := b.timers.Get().(*time.Timer)
	if !ok {
		return time.NewTimer(d)
	}
	timer.Reset(d)
	return timer
}

func (b *ticketBatcher) stopTimer(timer *time.Timer) {
	timer.Stop()
	b.timers.Put(timer)
}

// startRounds serves the rounds of a graph until none waits. One does now.
func (h *Host) startRounds(g Graph) {
	h.tasks.Go(func(ctx context.Context) {
		for more := true; more; more = h.tickets.awaited(g.ID) {
			runtime.Gosched() // so that the reads which have arrived can join
			round := h.tickets.seal(g.ID)
			round.ticket, round.err = h.fetchTicket(ctx, g)
			close(round.done)
		}
	})
}

// join returns the round to wait for, or nil if the caller is to make a request of its own.
// first says that no one serves the graph's rounds yet.
func (b *ticketBatcher) join(graph schema.GraphID) (round *ticketRound, first bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	round, out := b.next[graph]
	if round == nil && (out || b.shared) {
		round = &ticketRound{done: make(chan struct{})}
	}
	if round != nil {
		round.reads++
	}
	if b.next == nil {
		b.next = map[schema.GraphID]*ticketRound{}
	}
	b.next[graph] = round
	return round, !out
}

// seal returns the round that waits. Later reads join the next.
func (b *ticketBatcher) seal(graph schema.GraphID) *ticketRound {
	b.mu.Lock()
	defer b.mu.Unlock()
	round := b.next[graph]
	b.next[graph], b.shared = nil, round.reads > 1
	return round
}

// awaited ends the request that was out, and reports whether a round waits, which the caller must then serve.
func (b *ticketBatcher) awaited(graph schema.GraphID) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next[graph] == nil {
		delete(b.next, graph)
		return false
	}
	return true
}

func (h *Host) ownTicket(ctx context.Context, g Graph, witness writer.Witness) (*schema.Descriptor, error) {
	w, err := h.writer(g)
	if err != nil {
		return nil, err
	}
	return w.Ticket(ctx, witness)
}

func (h *Host) fetchTicket(ctx context.Context, g Graph) (d *schema.Descriptor, err error) {
	err = h.Router.Leader(ctx, g.Home, func(peer rpc.PeerID) error {
		if peer == h.Router.Self() {
			d, err = h.ownTicket(ctx, g, writer.Witness{})
			return err
		}
		known := h.Access.KnownSchema(g.ID)
		var term uint64
		if r := h.replica(g.Home); r != nil {
			term = r.group.Term()
		}
		request := wire.AppendBool(wire.AppendUint(appendGraph(make([]byte, 0, 32), g), term), known != nil)
		if known != nil {
			request = wire.AppendUint(request, known.Version)
		}
		reply, err := h.Router.Call(ctx, peer, route.MethodTicket, request)
		if err != nil {
			return err
		}
		if d, err = h.Access.ReadTicket(wire.NewReader(reply)); route.Is(err, route.NeedSchema) {
			return route.Errorf(route.Unavailable, "the graph's schema keeps changing")
		}
		return err
	})
	return d, err
}

func (h *Host) serveTicket(ctx context.Context, r *wire.Reader) ([]byte, error) {
	g, witness, knows := readGraph(r), writer.Witness{Peer: rpc.Caller(ctx), Term: r.Uint()}, r.Bool()
	if err := r.Err(); err != nil {
		return nil, err
	}
	d, err := h.ownTicket(ctx, g, witness)
	if err != nil {
		return nil, err
	}
	return remote.AppendTicket(make([]byte, 0, 96), d, !knows || wire.ReadUint[schema.Version](r) != d.Schema.Version), nil
}
