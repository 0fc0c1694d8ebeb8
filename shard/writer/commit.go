package writer

import (
	"context"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/store"
)

const (
	// entrySize is about the most bytes of changes in one log entry. A larger
	// write set is staged in the outbox, committed by a small entry, and then delivered, to the home too.
	entrySize = 1 << 20

	// ResendLimit is how long after its first sending a request may be resent. Outcomes are kept for twice that.
	ResendLimit = 30 * time.Minute
)

// commitAll commits batches until none is open. What arrives during one commit is the next batch.
func (w *Writer) commitAll(ctx context.Context) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil && len(w.pending) > 0 && !w.pending[len(w.pending)-1].sealed {
		b, last := w.pending[len(w.pending)-1], w.committed
		b.sealed = true
		entry := &store.Entry{After: last.Version, Outcomes: b.outcomes, Release: w.delivered, Expired: w.expireLanes()}
		w.delivered = nil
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
			w.advance()
		}
	}
	w.committing = false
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
	if entries := group(pieces); len(entries) > 1 {
		for _, staged := range entries {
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

// group cuts pieces into runs that each fit an entry.
func group(pieces []store.Piece) [][]store.Piece {
	var groups [][]store.Piece
	for len(pieces) > 0 {
		n, size := 0, 0
		for ; n < len(pieces) && size < entrySize; n++ {
			size += len(pieces[n].Changes)
		}
		groups, pieces = append(groups, pieces[:n]), pieces[n:]
	}
	return groups
}

func (w *Writer) propose(ctx context.Context, entry *store.Entry) error {
	entry.Graph, entry.Home, entry.Fenced = w.graph, w.home.Shard, true
	return w.home.Propose(ctx, entry.Encode())
}

// Propose commits an entry in the home's term, and returns the error with which the replicas refused it, if they did.
func (h Home) Propose(ctx context.Context, entry []byte) error {
	result, err := h.Group.Propose(ctx, h.Term, entry)
	if refusal, refused := result.(error); refused {
		return refusal
	}
	return err
}

// expireLanes forgets, now and then, the outcomes that no one can ask for any more. The caller holds mu.
func (w *Writer) expireLanes() []store.Lane {
	now := time.Now()
	if now.Before(w.nextExpiry) {
		return nil
	}
	w.nextExpiry = now.Add(time.Minute)
	var expired []store.Lane
	for lane, o := range w.lanes {
		if o.expired(now) {
			expired = append(expired, lane)
			delete(w.lanes, lane)
		}
	}
	return expired
}

func (o *outcome) expired(now time.Time) bool { return now.Sub(time.Unix(o.Time, 0)) > 2*ResendLimit }

// Tidy commits an empty batch if the writer is idle and its outbox or its outcomes hold what is no longer needed.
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
	untidy, now := len(w.delivered) > 0, time.Now()
	for _, o := range w.lanes {
		untidy = untidy || o.expired(now) && !now.Before(w.nextExpiry)
	}
	if untidy {
		w.joinEmpty()
	}
}
