package writer

import (
	"context"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/store"
)

// ResendLimit is how long after its first sending a request may be resent. Outcomes are kept for twice that.
const ResendLimit = 30 * time.Minute

// commitAll commits batches, in order, until all are sealed. What arrives during one commit is the next batch.
func (w *Writer) commitAll(ctx context.Context) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil {
		next := slices.IndexFunc(w.pending, func(b *batch) bool { return !b.sealed })
		if next < 0 {
			break
		}
		b, last := w.pending[next], w.committed
		b.sealed = true
		entry := &store.Entry{After: last.Version, Outcomes: b.outcomes, Release: w.takeDelivered(), Expired: w.expireLanes()}
		entry.Keyed = b.keyed
		entry.Forgotten = w.sweepKeys()
		// The home must get its pieces in order, so they queue behind any that it still waits for.
		direct := !slices.ContainsFunc(w.pending, w.awaitedAtHome)

		w.mu.Unlock()
		d, undelivered, err := w.commit(ctx, b, last, entry, direct)
		if err != nil {
			w.Fail(err)
		}
		w.mu.Lock()

		if err == nil {
			b.descriptor, b.undelivered, b.committed, w.committed = d, undelivered, time.Now(), d
			w.keys.committed(entry)
			w.dropReplies(entry.Outcomes)
			w.advance()
		}
	}
	w.committing = false
}

// takeDelivered returns the pieces that the next commit releases from the outbox. The caller holds mu.
func (w *Writer) takeDelivered() []store.PieceID {
	n := min(len(w.delivered), maxTidied)
	taken := w.delivered[:n:n]
	w.delivered = w.delivered[n:]
	return taken
}

func (w *Writer) awaitedAtHome(b *batch) bool {
	return slices.ContainsFunc(b.undelivered, func(p store.Piece) bool { return p.Shard == w.home.Shard })
}

// commit puts a batch into the home's log, and returns its descriptor and what went into the outbox.
func (w *Writer) commit(ctx context.Context, b *batch, last *schema.Descriptor, entry *store.Entry, direct bool) (*schema.Descriptor, []store.Piece, error) {
	d := *b.descriptor
	d.Touched = last.Touched
	pieces := cut(b.changes, &d)
	entry.Descriptor = schema.AppendDescriptor(nil, &d)
	if d.Schema != last.Schema || last.Version == 0 {
		entry.Schema = schema.AppendSchema(nil, d.Schema)
	}
	if fitting(pieces) < len(pieces) {
		for _, staged := range group(pieces) {
			if err := w.propose(ctx, &store.Entry{After: last.Version, Hold: staged}); err != nil {
				return nil, nil, err
			}
		}
		return &d, pieces, w.propose(ctx, entry)
	}
	for _, piece := range pieces {
		if direct && piece.Shard == w.home.Shard {
			entry.Apply = append(entry.Apply, piece)
		} else {
			entry.Hold = append(entry.Hold, piece)
		}
	}
	return &d, entry.Hold, w.propose(ctx, entry)
}

func (w *Writer) propose(ctx context.Context, entry *store.Entry) error {
	entry.Graph, entry.Home, entry.Fenced = w.graph, w.home.Shard, true
	encoded := entry.Encode()
	return w.runErrand(w.home.Shard, len(encoded), func() error { return w.home.Propose(ctx, encoded) })
}

// Propose commits an entry in the home's term, and returns the error with which the replicas refused it, if they did.
func (h Home) Propose(ctx context.Context, entry []byte) error {
	result, err := h.Group.Propose(ctx, h.Term, entry)
	if refusal, refused := result.(error); refused {
		return refusal
	}
	return err
}

// Tidy commits an empty batch if the writer is idle and its outbox, outcomes or write keys hold what is no longer needed.
func (w *Writer) Tidy() {
	select {
	case w.turn <- struct{}{}:
		defer func() { <-w.turn }()
	default:
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil || w.head == nil || w.head.Deleted || len(w.pending) > 0 {
		return
	}
	untidy, now := len(w.delivered) > 0 || w.keys.isSweepDue(), time.Now()
	for _, o := range w.lanes {
		untidy = untidy || o.expired(now) && !now.Before(w.nextExpiry)
	}
	if untidy {
		w.joinEmpty()
	}
}
