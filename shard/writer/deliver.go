package writer

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// deliveryRetry is the pause after a shard has refused its pieces.
const deliveryRetry = 100 * time.Millisecond

// advance publishes the committed batches that need no delivery, and starts delivery for the rest. The caller holds mu.
func (w *Writer) advance() {
	ready := 0
	for _, b := range w.pending {
		// Nobody will read what a deleted graph has yet to deliver.
		if !w.isCommitted(b) || len(b.undelivered) > 0 && !w.committed.Deleted {
			break
		}
		ready++
		w.pendingBytes -= b.changes.bytes
	}
	if ready > 0 {
		w.published.Store(w.pending[ready-1].descriptor)
		w.pending = slices.Delete(w.pending, 0, ready)
	}
	if ready > 0 || w.stalled != nil {
		w.announce()
	}
	if !w.delivering && len(w.pending) > 0 && w.isCommitted(w.pending[0]) {
		w.delivering = true
		w.host.Go(w.deliverAll)
	}
}

func (w *Writer) isCommitted(b *batch) bool { return b.descriptor.Version <= w.committed.Version }

// deliverAll empties the outbox. It goes on trying for as long as this process leads the home.
func (w *Writer) deliverAll(ctx context.Context) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil && len(w.pending) > 0 && w.isCommitted(w.pending[0]) {
		var batches []*batch
		var pieces []store.Piece
		for _, b := range w.pending {
			if w.isCommitted(b) {
				batches, pieces = append(batches, b), append(pieces, b.undelivered...)
			}
		}
		failing := w.stalled != nil

		w.mu.Unlock()
		err := w.deliver(ctx, pieces)
		if err != nil {
			if w.pauseDelivery(ctx); !failing && !w.failed.Load() {
				w.host.Warn("a graph takes no writes until its delivery can go on", "graph_id", w.graph, "home", w.home.Shard, "error", err)
			}
		}
		w.mu.Lock()

		w.stalled = nil
		if err != nil {
			w.endErrands(func(e *errand) bool { return e.failed })
			w.stalled = route.Errorf(route.Refused, "%v", err)
		} else {
			for _, b := range batches {
				if len(b.undelivered) > 0 {
					w.host.Delivered(time.Since(b.committed))
				}
				b.undelivered = nil
			}
			for _, piece := range pieces {
				w.delivered = append(w.delivered, piece.PieceID)
			}
		}
		w.advance()
	}
	w.delivering, w.stalled = false, nil
}

func (w *Writer) pauseDelivery(ctx context.Context) {
	select {
	case <-time.After(deliveryRetry):
	case <-ctx.Done():
		w.Fail(ctx.Err())
	}
	if term, leads := w.home.Group.Lead(); !leads || term != w.home.Term {
		w.Fail(raftlog.ErrNotLeader)
	}
}

// deliver gives each shard its pieces, in order. Shards get theirs at the same time.
func (w *Writer) deliver(ctx context.Context, pieces []store.Piece) error {
	slices.SortStableFunc(pieces, func(a, b store.Piece) int { return cmp.Compare(a.Shard, b.Shard) })
	var byShard [][]store.Piece
	for start, i := 0, 1; i <= len(pieces); i++ {
		if i == len(pieces) || pieces[i].Shard != pieces[start].Shard {
			byShard, start = append(byShard, pieces[start:i]), i
		}
	}
	errs := make([]error, len(byShard))
	var others sync.WaitGroup
	for i, own := range byShard {
		if i == len(byShard)-1 {
			errs[i] = w.deliverTo(ctx, own[0].Shard, own)
		} else {
			others.Go(func() { errs[i] = w.deliverTo(ctx, own[0].Shard, own) })
		}
	}
	others.Wait()
	return cmp.Or(errs...)
}

func (w *Writer) deliverTo(ctx context.Context, shard schema.ShardID, pieces []store.Piece) error {
	for _, some := range group(pieces) {
		entry := store.Entry{Graph: w.graph, Home: w.home.Shard, Apply: some}
		encoded := entry.Encode()
		err := w.runErrand(shard, len(encoded), func() error { return w.host.Deliver(ctx, shard, encoded) })
		if err != nil {
			return err
		}
	}
	return nil
}
