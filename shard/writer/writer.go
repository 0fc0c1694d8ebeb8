// Package writer runs the writes of one graph, in order, at the leader of its home shard.
//
// A write runs in the writer's turn, on the published version plus an overlay of
// the writes ahead of it, so it never waits for Raft to start. Its changes then join
// the open batch. A batch is one version, and passes through these states in order:
//
//	open → sealed → committed in the home's log → delivered to its shards → published
//
// The invariants:
//
//  1. At most one batch is being committed, and its entry names the writer's term and
//     the version before it. So no version commits without those that it read.
//  2. When a commit's fate is in doubt the writer fails for good. The next one
//     starts from the replicated state, and delivers the outbox before it serves.
//  3. A client hears of a write, even one that failed or changed nothing, only when all that it read is published.
//  4. The outcome of a request is committed with its changes, so a resend is answered and not run.
//  5. Every entry that a batch will need fits the log. That is settled before a write joins the batch.
package writer

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// Host is what a writer needs of its process.
type Host interface {
	// Go runs a task that the host will stop and wait for.
	Go(task func(context.Context))
	// Open returns a view of a published version. What the view remembers counts against budget.
	Open(ctx context.Context, d *schema.Descriptor, budget *view.Budget) view.View
	// Hold keeps a published version readable, and gives a write its memory, until release is called.
	Hold(d *schema.Descriptor) (budget *view.Budget, release func())
	// Deliver has a shard's leader commit an entry.
	Deliver(ctx context.Context, shard schema.ShardID, entry []byte) error
	// Failing returns why a shard cannot take an entry, if that is known. It does not block.
	Failing(shard schema.ShardID) error
	// Patience returns how long a request waits on an outage.
	Patience() time.Duration
	// KeyLimits returns the bounds on each graph's write keys.
	KeyLimits() KeyLimits
	// Delivered is told how long a version took from its commit until every shard had it.
	Delivered(lag time.Duration)
	// Warn logs what an operator should look into.
	Warn(message string, args ...any)
	// Admit refuses writes that the process has no room for.
	Admit() error
	// NewGraph returns the descriptor of a graph with no commit, or fails as Gone.
	NewGraph(ctx context.Context, graph schema.GraphID, home schema.ShardID) (*schema.Descriptor, error)
	// ShardCount returns the number of shards that can take data.
	ShardCount() int
	// Recoveries returns how often the cluster has been recovered from the loss of a majority.
	Recoveries() uint64
	// Position asks a shard's leader how much of a graph it has.
	Position(ctx context.Context, shard schema.ShardID, graph schema.GraphID) (store.Position, error)
}

// Home is the replica at which a writer runs, and the term in which it leads.
type Home struct {
	Shard   schema.ShardID
	Replica *store.Replica
	Group   *raftlog.Group
	Term    uint64
	Debts   *Debts
}

// Writer is the writer of one graph for one term. It has no goroutine while it is idle.
type Writer struct {
	host  Host
	home  Home
	graph schema.GraphID
	// recoveries is the cluster's count when the writer started. A further one ends the writer.
	recoveries uint64

	// turn is held by the write that is running. Waiters get it in order.
	turn    chan struct{}
	waiting atomic.Int32
	// running is the write that holds the turn, while it runs.
	running atomic.Pointer[Txn]
	// alarm is closed while an errand is overdue.
	alarm atomic.Pointer[chan struct{}]

	// published is nil until the writer can serve.
	published atomic.Pointer[schema.Descriptor]
	failed    atomic.Bool

	mu sync.Mutex
	// head is the descriptor after the last write, and committed that of the last commit.
	head, committed *schema.Descriptor
	// pending are the batches that are not published, oldest first. Only the last may be open.
	pending      []*batch
	pendingBytes int
	lanes        map[store.Lane]outcome
	nextExpiry   time.Time
	keys         keys
	// delivered are outbox pieces that the next commit releases.
	delivered []store.PieceID

	// notes say what mending changed.
	notes []string

	committing, delivering, building bool
	// err is why the writer failed, and stalled why delivery cannot go on for now.
	err, stalled error
	// changed, if not nil, is closed at the next publication, stall or failure, and again and again while an errand is overdue.
	changed chan struct{}
	watch   watch
}

type batch struct {
	descriptor *schema.Descriptor
	changes    *layer
	outcomes   []store.Outcome
	keyed      []store.KeyedOutcome
	// outcomeBytes is what the outcomes take in a log entry.
	outcomeBytes int
	// sealed is set when the batch's commit begins.
	sealed bool
	// These are set when the batch commits, or when a later writer finds it in the outbox.
	undelivered []store.Piece
	committed   time.Time
}

func (b *batch) isOpen() bool { return !b.sealed && b.outcomeBytes < maxBatchOutcomes }

// Start returns a writer that begins to load the graph. With afterFailure, it
// first waits out what an earlier writer may have proposed in the same term.
func Start(host Host, home Home, graph schema.GraphID, afterFailure bool) *Writer {
	w := &Writer{host: host, home: home, graph: graph, recoveries: host.Recoveries(), turn: make(chan struct{}, 1)}
	w.alarm.Store(new(make(chan struct{})))
	host.Go(func(ctx context.Context) {
		if err := w.load(ctx, afterFailure); err != nil {
			w.Fail(err)
		}
	})
	return w
}

func (w *Writer) load(ctx context.Context, afterFailure bool) error {
	if afterFailure {
		err := w.runErrand(w.home.Shard, 0, func() error { return w.home.Group.Barrier(ctx, w.home.Term) })
		if err != nil {
			return err
		}
	}
	state, err := w.home.Replica.ReadHome(w.graph)
	if err != nil {
		return err
	}
	d := state.Descriptor
	if d == nil {
		err = w.runErrand(theCatalog, 0, func() (err error) {
			d, err = w.host.NewGraph(ctx, w.graph, w.home.Shard)
			return err
		})
		if err != nil {
			return err
		}
	}
	if d.Recoveries < w.recoveries && !d.Deleted {
		if d, err = w.reconcile(ctx, d, state.Outbox); err != nil {
			return err
		}
		state.Outbox = nil
	}
	recovered := &batch{descriptor: d, changes: new(layer), sealed: true, committed: time.Now()}
	var abandoned []store.PieceID
	for _, piece := range state.Outbox {
		if piece.Version <= d.Version {
			recovered.undelivered = append(recovered.undelivered, piece)
		} else {
			abandoned = append(abandoned, piece.PieceID)
		}
	}
	if len(abandoned) > 0 {
		if err := w.propose(ctx, &store.Entry{After: d.Version, Release: abandoned}); err != nil {
			return err
		}
	}
	w.mu.Lock()
	w.head, w.committed, w.pending = d, d, []*batch{recovered}
	w.lanes = make(map[store.Lane]outcome, len(state.Requests))
	w.keys = loadKeys(w.host.KeyLimits(), &state)
	loaded := time.Now()
	for _, id := range state.Requests {
		w.lanes[id.Lane] = outcome{sequence: id.Sequence, version: d.Version, since: loaded, isStored: true}
	}
	w.advance()
	w.startBuilding()
	w.mu.Unlock()
	if d.Damaged && !d.Deleted {
		return w.mend(ctx)
	}
	return nil
}

// Serves reports whether the writer is the one to use in a term.
func (w *Writer) Serves(term uint64) bool {
	return w.home.Term == term && !w.failed.Load() && w.recoveries == w.host.Recoveries()
}

// Fail ends the writer. Those who wait on it are told to try again.
func (w *Writer) Fail(cause error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return
	}
	if w.err = cause; !route.Is(cause, route.Gone) && !route.Is(cause, route.Refused) {
		w.err = route.Errorf(route.Unknown, "shard %d lost its leader: %v", w.home.Shard, cause)
	}
	w.failed.Store(true)
	w.announce()
}

// Ticket returns the published version, once it is sure that no later writer has published another.
func (w *Writer) Ticket(ctx context.Context, witness Witness) (*schema.Descriptor, error) {
	d := w.published.Load()
	if !servable(d) || w.failed.Load() {
		if err := w.awaitServable(ctx); err != nil {
			return nil, err
		}
		d = w.published.Load()
	}
	if d.Deleted {
		return nil, ErrGone
	}
	return d, w.confirm(ctx, witness)
}

// awaitServable does not wait on an outage. It fails as Unavailable instead, and the reader asks again for as long as it has patience.
func (w *Writer) awaitServable(ctx context.Context) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.waitFor(ctx, &Request{}, func() bool { return w.isServing() || w.watch.overdue != nil && w.err == nil })
	if err != nil || w.isServing() {
		return err
	}
	return route.Errorf(route.Unavailable, "%v", w.explain(w.watch.overdue))
}

// isServing reports whether the writer can give out tickets. The caller holds mu.
func (w *Writer) isServing() bool { return servable(w.published.Load()) && w.err == nil }

func servable(d *schema.Descriptor) bool { return d != nil && (!d.Damaged || d.Deleted) }

// ErrGone is the error of a request for a graph that has been deleted.
var ErrGone = route.Errorf(route.Gone, "the graph has been deleted")

// ErrStale is the error of a request that names an earlier generation of its graph.
var ErrStale = route.Errorf(route.Stale, "the graph's name has changed")

// Witness is a replica of the home and its term, which it read after the queries in question had arrived.
// It counts as one answer to the leadership check. The zero Witness is none.
type Witness struct {
	Peer rpc.PeerID
	Term uint64
}

func (w *Writer) confirm(ctx context.Context, witness Witness) error {
	err := w.home.Group.ConfirmWith(ctx, w.home.Term, witness.Peer, witness.Term)
	if err != nil && ctx.Err() == nil {
		return route.Redirect(w.home.Group.Leader())
	}
	return err
}

// waitFor waits until done, which it calls with mu held. It gives up if the writer fails,
// or an outage outlasts the request's patience. The caller holds mu, which is released meanwhile.
func (w *Writer) waitFor(ctx context.Context, r *Request, done func() bool) error {
	for !done() {
		if w.err != nil {
			return w.err
		}
		if err := w.outage(r); err != nil {
			return err
		}
		if err := w.waitForChange(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) waitForChange(ctx context.Context) error {
	if w.changed == nil {
		w.changed = make(chan struct{})
	}
	changed := w.changed
	w.mu.Unlock()
	defer w.mu.Lock()
	select {
	case <-changed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// announce wakes those who wait. The caller holds mu.
func (w *Writer) announce() {
	if w.changed != nil {
		close(w.changed)
		w.changed = nil
	}
}

// Term returns the term in which the writer was started.
func (w *Writer) Term() uint64 { return w.home.Term }
