package writer

import (
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/route"
)

// This file tells an outage from work that takes long.
//
// Whatever the writer asks of the cluster is an errand: a commit, a delivery, a question to the catalog.
// An errand is overdue if it takes longer than its size explains, or if its shard is known to be failing.
// While one is, no write starts, and a request whose patience has run out is told what became of it.
// The errand itself goes on.
//
// One timer for each busy writer looks for overdue errands, so that no request needs its own.
const (
	watchPeriod = 50 * time.Millisecond
	// slowestRate is the bytes in a second below which a shard counts as failing.
	slowestRate = 512 << 10
	// reportAfter is the age from which an overdue errand shows in the cluster's status.
	reportAfter = 2 * time.Second
	// longTurn is how long a write holds the turn before that is logged. It is logged again whenever its time has doubled.
	longTurn = 5 * time.Second

	// theCatalog stands for the catalog where an errand names a shard.
	theCatalog schema.ShardID = 0
)

type errand struct {
	shard      schema.ShardID
	began, due time.Time
	// failed is true if it has ended with an error. It still counts as running until the writer has acted on that.
	failed bool
}

// watch is the state of a writer's timer. The writer's mu guards it.
type watch struct {
	timer *time.Timer
	armed bool

	errands []*errand
	// overdue is one of the errands, or nil.
	overdue *errand

	// holder is the write that had the turn at the last look. It was first seen at heldSince.
	holder    *Txn
	heldSince time.Time
	nextLog   time.Duration
}

// runErrand calls do, which asks a shard to take so many bytes. The caller does not hold mu.
func (w *Writer) runErrand(shard schema.ShardID, bytes int, do func() error) error {
	e := &errand{shard: shard, began: time.Now()}
	w.mu.Lock()
	// The other entries of a large write set may keep the shard's disk busy too.
	bytes = min(max(bytes, w.pendingBytes), raftlog.MaxEntry)
	e.due = e.began.Add(patience.Grace + time.Duration(bytes)*time.Second/slowestRate)
	w.watch.errands = append(w.watch.errands, e)
	w.armWatch()
	w.mu.Unlock()

	err := do()

	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil {
		e.failed = true
		return err
	}
	w.endErrands(func(other *errand) bool { return other == e })
	return nil
}

// endErrands forgets the errands that match. The caller holds mu.
func (w *Writer) endErrands(match func(*errand) bool) {
	w.watch.errands = slices.DeleteFunc(w.watch.errands, match)
	if w.watch.overdue != nil {
		w.findOverdue()
	}
}

func (w *Writer) isOverdue(e *errand) bool {
	if time.Since(e.began) <= patience.Grace {
		return false
	}
	return time.Now().After(e.due) || e.shard != theCatalog && w.host.Failing(e.shard) != nil
}

// armWatch has the timer look at the writer soon. The caller holds mu.
func (w *Writer) armWatch() {
	if w.watch.armed {
		return
	}
	w.watch.armed = true
	if w.watch.timer == nil {
		w.watch.timer = time.AfterFunc(watchPeriod, w.look)
	} else {
		w.watch.timer.Reset(watchPeriod)
	}
}

// look runs on the timer, which stops by itself once the writer is idle.
func (w *Writer) look() {
	now := time.Now()
	w.mu.Lock()
	w.findOverdue()
	held, isLong := w.timeTurn(now)
	w.watch.armed = false
	if w.err == nil && len(w.watch.errands) > 0 || w.watch.holder != nil {
		w.armWatch()
	}
	w.mu.Unlock()
	if isLong {
		w.host.Warn("a write has held its graph for long, and the graph's other writes wait for it",
			"graph_id", w.graph, "home", w.home.Shard, "elapsed", held.Round(time.Second), "waiting", w.waiting.Load())
	}
}

// timeTurn returns how long the running write has held the turn, and whether that is to be logged now. The caller holds mu.
func (w *Writer) timeTurn(now time.Time) (held time.Duration, isLong bool) {
	if running := w.running.Load(); running != w.watch.holder {
		w.watch.holder = running
		w.watch.heldSince = now
		w.watch.nextLog = longTurn
	}
	held = now.Sub(w.watch.heldSince)
	if w.watch.holder == nil || held < w.watch.nextLog {
		return held, false
	}
	w.watch.nextLog = 2 * held
	return held, true
}

// findOverdue brings overdue and the alarm up to date, and wakes those who wait. The caller holds mu.
func (w *Writer) findOverdue() {
	wasOverdue := w.watch.overdue != nil
	w.watch.overdue = nil
	if i := slices.IndexFunc(w.watch.errands, w.isOverdue); i >= 0 {
		w.watch.overdue = w.watch.errands[i]
	}
	isOverdue := w.watch.overdue != nil
	switch {
	case isOverdue && !wasOverdue:
		close(*w.alarm.Load())
	case wasOverdue && !isOverdue:
		w.alarm.Store(new(make(chan struct{})))
	case !isOverdue:
		return
	}
	w.announce()
}

// isCommitOverdue reports whether the home is slow to take an entry. If it is not,
// a write that is not committed soon will be, and can then be told so. The caller holds mu.
func (w *Writer) isCommitOverdue() bool {
	isOverdueAtHome := func(e *errand) bool { return e.shard == w.home.Shard && w.isOverdue(e) }
	return w.watch.overdue != nil && slices.ContainsFunc(w.watch.errands, isOverdueAtHome)
}

// patienceLeft returns how much longer a request waits for the overdue errand. The caller holds mu.
func (w *Writer) patienceLeft(r *Request) time.Duration {
	giveUp := r.GiveUp
	if began := w.watch.overdue.began; began.After(giveUp.Add(patience.Grace)) {
		// The request had outlived its patience by working before the outage began.
		giveUp = began.Add(w.host.Patience())
	}
	if !r.Deadline.IsZero() && r.Deadline.Before(giveUp) {
		giveUp = r.Deadline
	}
	return time.Until(giveUp)
}

// outage returns why a request should stop waiting, as a Refused error, or else nil. The caller holds mu.
func (w *Writer) outage(r *Request) error {
	if w.stalled != nil {
		return w.stalled
	}
	if w.watch.overdue == nil || r.GiveUp.IsZero() || w.patienceLeft(r) > 0 {
		return nil
	}
	return route.Errorf(route.Refused, "%v", w.explain(w.watch.overdue))
}

func (w *Writer) explain(e *errand) error {
	waited := time.Since(e.began).Round(100 * time.Millisecond)
	if e.shard == theCatalog {
		return fmt.Errorf("the catalog has not answered for %v", waited)
	}
	if err := w.host.Failing(e.shard); err != nil {
		return err
	}
	return fmt.Errorf("shard %d has not stored a write for %v", e.shard, waited)
}

// Stall returns why the graph takes no writes for now, or nil if it does.
func (w *Writer) Stall() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stalled != nil {
		return w.stalled
	}
	if e := w.watch.overdue; e != nil && time.Since(e.began) >= reportAfter {
		return w.explain(e)
	}
	return nil
}
