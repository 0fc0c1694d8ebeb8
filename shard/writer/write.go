package writer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// maxWaiting is how many writes may wait for a graph's turn.
	maxWaiting = 10_000
	// maxPendingBytes is the size of the overlay at which writes wait for it to drain.
	maxPendingBytes = 32 << 20
	// maxKeptReply is the largest reply that is committed with its write.
	maxKeptReply = 64 << 10

	// RowsLost is what a client is told of a write whose reply was too large to keep, and did not reach it.
	RowsLost = "the write was applied, but its rows were lost on the way and were too many to keep"
	// OutcomeUnknown begins the error of a write that may yet be applied.
	OutcomeUnknown = "the outcome of the write is unknown"
)

// Request is one write.
type Request struct {
	// ID is zero for the writer's own writes, which are never resent.
	ID store.RequestID
	// Resent is set if an earlier copy may be, or have been, on its way.
	Resent bool
	// Key, if not nil, is the client's name for the write.
	Key *store.WriteKey
	// Generation is the graph's, as the client's coordinator knows it.
	Generation uint64
	// MaxWaiting, if not 0, lowers maxWaiting.
	MaxWaiting int64
	// Deadline, if not zero, is when Run must stop. It also ends a wait on an outage, but not a commit that goes well.
	Deadline time.Time
	// GiveUp is when the request stops waiting on an outage. It is zero for the writer's own writes, which never do.
	GiveUp time.Time
	// Frees marks the deletion of the graph, or a new generation, which is let in when other writes are refused.
	Frees bool
	// mends marks the one write that a damaged graph takes.
	mends bool
	// Run makes the changes and returns the reply.
	Run func(t *Txn, budget *view.Budget) ([]byte, error)
}

// verdict is how a write's turn ended.
type verdict struct {
	reply []byte
	err   error
	// version is what must be published before the client hears.
	version schema.Version
	// recorded is set if that version commits the write's outcome, and applied if the write is in it.
	recorded, applied bool
	// repay is set if the reply is among the home's Debts.
	repay func()
}

// Context returns the context that ends when the write must stop.
func (t *Txn) Context() context.Context { return t.ctx }

// Write runs a write and returns its reply once it is published.
func (w *Writer) Write(ctx context.Context, r Request) ([]byte, error) {
	v, err := w.takeTurn(ctx, &r)
	if v.repay != nil {
		defer v.repay()
	}
	if r.Resent && route.Is(err, route.Gone) {
		// The outcomes went with the graph, so the request must not move on to a new graph of that name.
		return nil, route.Errorf(route.Refused, "%v", err)
	}
	if err != nil {
		return nil, err
	}
	if err := w.awaitPublished(ctx, &r, &v); err != nil {
		return nil, err
	}
	if !v.recorded {
		// No commit of its own shows that the write read the newest version.
		if err := w.confirm(ctx, Witness{}); err != nil {
			return nil, err
		}
	}
	return v.reply, v.err
}

// awaitPublished returns nil once the client may hear the verdict. If it gives up on an outage, its error says what became of the write.
func (w *Writer) awaitPublished(ctx context.Context, r *Request, v *verdict) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.published.Load() == nil || w.published.Load().Version < v.version {
		if w.err != nil {
			return w.err
		}
		outage := w.outage(r)
		switch {
		case outage == nil:
		case !v.applied:
			return outage
		case w.committed.Version >= v.version:
			return route.Errorf(route.Committed, "the write was applied, but cannot be read yet: %v", outage)
		case w.isCommitOverdue() && !r.GiveUp.IsZero() && w.patienceLeft(r) <= 0:
			return route.Errorf(route.Undecided, "%s: %v", OutcomeUnknown, outage)
		}
		if err := w.waitForChange(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) takeTurn(ctx context.Context, r *Request) (verdict, error) {
	select {
	case w.turn <- struct{}{}:
	default:
		if err := w.waitForTurn(ctx, r); err != nil {
			return verdict{}, err
		}
	}
	defer func() { <-w.turn }()

	t, v, err := w.begin(ctx, r)
	if t == nil {
		return v, err
	}
	v.reply, v.err = t.run(r)
	w.running.Store(nil)
	if ctx.Err() != nil {
		return v, ctx.Err()
	}
	if errors.Is(v.err, store.ErrClosed) || route.Is(v.err, route.Unavailable) {
		return v, route.Errorf(route.Unavailable, "%v", v.err)
	}
	err = w.end(t, r, &v)
	return v, err
}

func (w *Writer) waitForTurn(ctx context.Context, r *Request) error {
	defer w.waiting.Add(-1)
	if n := int64(w.waiting.Add(1)); n > maxWaiting || r.MaxWaiting != 0 && n > r.MaxWaiting {
		return route.Errorf(route.Refused, "Max pending queries exceeded")
	}
	// A resend cannot time out here: its first copy may have been applied.
	var expired <-chan time.Time
	if !r.Deadline.IsZero() && !r.Resent {
		expired = time.After(time.Until(r.Deadline))
	}
	// The request needs a timer for its patience only once the alarm has told of an outage.
	var alarm <-chan struct{}
	var impatient <-chan time.Time
	if !r.GiveUp.IsZero() {
		alarm = *w.alarm.Load()
	}
	for {
		select {
		case w.turn <- struct{}{}:
			return nil
		case <-expired:
			if r.Key != nil {
				// An earlier write with the key may have been applied, so this is not the query's own error.
				return route.Errorf(route.Refused, "%v", view.ErrTimedOut)
			}
			return view.ErrTimedOut
		case <-ctx.Done():
			return ctx.Err()
		case <-alarm:
		case <-impatient:
		}
		w.mu.Lock()
		var err error
		if w.watch.overdue == nil {
			alarm = *w.alarm.Load()
			impatient = nil
		} else {
			alarm = nil
			impatient = time.After(w.patienceLeft(r))
			err = w.outage(r)
		}
		w.mu.Unlock()
		if err != nil {
			return err
		}
	}
}

// begin returns a Txn for a request, or else the request's verdict or refusal.
func (w *Writer) begin(ctx context.Context, r *Request) (*Txn, verdict, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.waitFor(ctx, r, func() bool { return w.head != nil && w.err == nil }); err != nil {
		return nil, verdict{}, err
	}
	if last, seen := w.lanes[r.ID.Lane]; seen && r.ID.Sequence <= last.sequence {
		if r.ID.Sequence < last.sequence {
			return nil, verdict{}, route.Errorf(route.Refused, "the request came after its coordinator had given it up")
		}
		v, err := w.repeat(r.ID.Lane, last)
		return nil, v, err
	}
	if r.ID.Sequence != 0 && r.Generation < w.head.Generation {
		return nil, verdict{err: ErrStale, version: w.head.Version}, nil
	}
	if w.head.Deleted {
		return nil, verdict{err: ErrGone, version: w.head.Version}, nil
	}
	if r.Key != nil {
		earlier, err := w.recall(r.Key)
		if earlier != nil {
			return nil, *earlier, nil
		}
		if err == nil {
			err = w.keys.checkRoom()
		}
		if err != nil {
			return nil, verdict{}, err
		}
	}
	if !r.Frees {
		ready := func() bool {
			isWell := w.err == nil && w.stalled == nil && w.watch.overdue == nil
			return isWell && w.pendingBytes < maxPendingBytes && (servable(w.published.Load()) || r.mends)
		}
		if err := w.waitFor(ctx, r, ready); err != nil {
			return nil, verdict{}, err
		}
		if err := w.host.Admit(); err != nil {
			return nil, verdict{}, err
		}
	}
	t := &Txn{ctx: ctx, writer: w, published: w.published.Load(), head: *w.head}
	t.Descriptor = &t.head
	t.own = &layer{firstNode: t.head.NextNode, firstEdge: t.head.NextEdge}
	t.layers = make([]*layer, 0, len(w.pending)+1)
	for _, b := range w.pending {
		t.layers = append(t.layers, b.changes)
	}
	t.layers = append(t.layers, t.own)
	w.running.Store(t)
	w.armWatch()
	return t, verdict{version: w.head.Version}, nil
}

// recordedVerdict is the verdict on a request whose outcome a version commits.
func recordedVerdict(version schema.Version, failed bool, reply []byte) verdict {
	v := verdict{version: version, recorded: true, applied: !failed}
	switch {
	case failed:
		v.err = errors.New(string(reply))
	case len(reply) == 0:
		v.err = route.Errorf(route.Committed, RowsLost)
	default:
		v.reply = reply
	}
	return v
}

// keptReply returns what is committed of a verdict: the text of its error, or its reply unless that is too large.
func (v *verdict) keptReply() []byte {
	if v.err != nil {
		text := v.err.Error()
		return []byte(text[:min(len(text), maxKeptReply)])
	}
	if len(v.reply) > maxKeptReply {
		return nil
	}
	return v.reply
}

func (t *Txn) run(r *Request) (reply []byte, err error) {
	if !r.Deadline.IsZero() {
		var cancel context.CancelFunc
		t.ctx, cancel = context.WithDeadline(t.ctx, r.Deadline)
		defer cancel()
	}
	var release func()
	t.budget, release = t.writer.host.Hold(t.published)
	defer release()
	defer func() {
		if cause := recover(); cause != nil {
			reply, err = nil, fmt.Errorf("internal error: %v", cause)
		}
	}()
	if reply, err = r.Run(t, t.budget); err == nil {
		err = t.finish()
	}
	if t.ctx.Err() != nil {
		err = view.ErrTimedOut
	}
	if err != nil {
		return nil, err
	}
	return reply, nil
}

// end puts what a write did into the open batch.
//
// A write that failed or changed nothing needs no commit, unless it was resent or has a key:
// then a copy of it may still arrive, and must find this outcome.
func (w *Writer) end(t *Txn, r *Request, v *verdict) error {
	v.applied = v.err == nil && (t.amended || !t.own.empty())
	mayComeAgain := r.Resent || r.Key != nil
	v.recorded = v.applied || mayComeAgain && route.CodeOf(v.err) == route.Failed
	if !v.recorded {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return w.err
	}
	if len(v.reply) > maxKeptReply {
		if v.repay = w.home.Debts.incur(); v.repay == nil {
			return route.Errorf(route.Unavailable, "shard %d is changing its leader", w.home.Shard)
		}
	}
	var b *batch
	if v.applied {
		head := t.head
		if r.ID.Sequence != 0 && !r.Frees {
			head.Writes++
		}
		b = w.join(&head, t.own)
		if t.copied.schema {
			head.Schema.Version = head.Version
		}
	} else {
		b = w.joinEmpty()
	}
	v.version = b.descriptor.Version
	kept := v.keptReply()
	if r.Key != nil {
		w.remember(b, r.Key, v.err != nil, kept)
	}
	if r.ID.Sequence != 0 {
		now := time.Now()
		o := store.Outcome{RequestID: r.ID, Time: now.Unix(), Failed: v.err != nil, Reply: kept}
		b.outcomes = append(b.outcomes, o)
		w.weighOutcome(b, len(o.Reply)+outcomeOverhead)
		w.lanes[o.Lane] = outcome{sequence: o.Sequence, version: v.version, since: now, failed: o.Failed, reply: o.Reply}
	}
	w.startBuilding()
	return nil
}

// weighOutcome counts the bytes of an outcome that has joined a batch. The caller holds mu.
func (w *Writer) weighOutcome(b *batch, bytes int) {
	b.outcomeBytes += bytes
	b.changes.bytes += bytes
	w.pendingBytes += bytes
}

// join adds changes, which leave the graph as d describes it, to the open batch. The caller holds mu and the turn.
func (w *Writer) join(d *schema.Descriptor, changes *layer) *batch {
	var b *batch
	if n := len(w.pending); n > 0 && w.pending[n-1].isOpen() {
		b = w.pending[n-1]
		b.changes.absorb(changes)
	} else {
		b = &batch{changes: changes}
		w.pending = append(w.pending, b)
		d.Version++
	}
	w.pendingBytes += changes.bytes
	b.descriptor, w.head = d, d
	if !w.committing {
		w.committing = true
		w.host.Go(w.commitAll)
	}
	return b
}

func (w *Writer) joinEmpty() *batch {
	head := *w.head
	return w.join(&head, &layer{firstNode: head.NextNode, firstEdge: head.NextEdge})
}
