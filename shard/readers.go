package shard

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// Reader is a query that is running here. It has a memory budget, and keeps its version from being collected.
//
// A version outlives its successor by Retain anyway, so a short query tells no one.
// For a longer one the process asks the replicas for leases, which lapse if the process dies.
type Reader struct {
	Budget view.Budget
	// Local is memory for the query's view.
	Local store.View

	all    *readers
	ticket *schema.Descriptor
	place  int
	// seen is set once the reader has been running at a renewal.
	seen bool
}

type readers struct {
	mu      sync.Mutex
	running []*Reader
	spare   sync.Pool
}

// BeginRead registers a query that reads at a ticket. With a nil one it only gets a budget.
func (h *Host) BeginRead(ticket *schema.Descriptor) *Reader {
	all := &h.readers
	r, _ := all.spare.Get().(*Reader)
	if r == nil {
		r = &Reader{all: all}
	}
	r.Budget.Reset(h.queryMemory, &h.queries)
	all.mu.Lock()
	r.ticket, r.seen, r.place = ticket, false, len(all.running)
	all.running = append(all.running, r)
	all.mu.Unlock()
	return r
}

// End gives back what the query held.
func (r *Reader) End() {
	all := r.all
	all.mu.Lock()
	last := len(all.running) - 1
	all.running[r.place], all.running[last].place = all.running[last], r.place
	all.running[last] = nil
	all.running = all.running[:last]
	all.mu.Unlock()
	r.Budget.Reset(0, nil)
	all.spare.Put(r)
}

// evictLargest evicts the reader that holds the most memory, if that is above so many bytes.
func (all *readers) evictLargest(above int64) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	var largest *Reader
	for _, r := range all.running {
		if used := r.Budget.Used(); used > above {
			largest, above = r, used
		}
	}
	if largest != nil {
		largest.Budget.Evict()
	}
	return largest != nil
}

// lasting returns the tickets of the readers that were running at the last call too.
func (all *readers) lasting() []*schema.Descriptor {
	all.mu.Lock()
	defer all.mu.Unlock()
	var tickets []*schema.Descriptor
	for _, r := range all.running {
		if r.seen && r.ticket != nil && !slices.Contains(tickets, r.ticket) {
			tickets = append(tickets, r.ticket)
		}
		r.seen = true
	}
	return tickets
}

// renewLeases asks every replica that a lasting reader may use to keep its version.
// A failure needs no handling: at worst the reader is told that its version is gone.
func (h *Host) renewLeases(ctx context.Context) {
	requests := map[rpc.PeerID][]byte{}
	for _, d := range h.readers.lasting() {
		for _, shard := range d.Shards() {
			for _, peer := range h.Router.Replicas(shard) {
				requests[peer] = wire.AppendUint(wire.AppendUint(appendShard(requests[peer], shard), d.Graph), d.VersionOn(shard))
			}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, h.Retain/4)
	defer cancel()
	var calls sync.WaitGroup
	for peer, request := range requests {
		calls.Go(func() { _, _ = h.Router.Call(ctx, peer, route.MethodLease, request) })
	}
	calls.Wait()
}

func (h *Host) serveLease(_ context.Context, r *wire.Reader) ([]byte, error) {
	until := time.Now().Add(h.Retain)
	for r.More() {
		shard, graph, version := readShard(r), wire.ReadUint[schema.GraphID](r), wire.ReadUint[schema.Version](r)
		if replica := h.replica(shard); replica != nil {
			replica.store.Lease(graph, version, until)
		}
	}
	return nil, r.Err()
}
