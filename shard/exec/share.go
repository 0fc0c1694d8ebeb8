package exec

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"time"
)

// This file shares the cores among long runs, so that any number of them costs a short query about as much as one does.
//
// Go gives every goroutine an equal part of the cores, and looks at the network only every 10 ms while all are busy.
// So a run that has lasted for longAfter goes on only while it has a slice of time, and few slices are out at once.
//
// The invariants:
//
//  1. A short run never waits for a slice, and a run of a few checks does not even read the clock.
//  2. A slice lapses by itself. A run that blocks while it has one, even on a run that waits
//     for a slice on this process or another, delays the others by lapseAfter at most. So nothing deadlocks.
//  3. Every second slice goes to the run that has waited longest, so every run progresses. The others go to
//     the run that has had the least time, so a query that is only a little long does not queue behind runaways.

const (
	// freeChecks is how many times a run checks in before its clock starts.
	freeChecks = 4
	// yieldEvery is how often a run that is not long yet looks for a crowd.
	yieldEvery = 250 * time.Microsecond
	// longAfter is the age from which a run needs a slice, and runawayAfter that from which a crowd of such runs leaves a core free.
	longAfter    = 100 * time.Millisecond
	runawayAfter = time.Second
	// A run gives up its slice at its first check after sliceLength. If that has not come by lapseAfter, the run is taken to be blocked.
	sliceLength = 10 * time.Millisecond
	lapseAfter  = 50 * time.Millisecond
)

// runner is one goroutine's run of a plan. It implements batch.Pacer.
type runner struct {
	// cores is nil if the run shares with nobody.
	cores  *Cores
	checks int
	began  time.Time
	// yieldedAt is the age at which the run last looked for a crowd.
	yieldedAt time.Duration
	// long is true once the run has asked for a slice.
	long bool
	// sliceEnds is zero unless the run believes that it has a slice.
	sliceEnds time.Time

	// The queue's mutex guards these.
	granted time.Time
	used    time.Duration
	wake    chan struct{}
}

// Pace returns when the run may go on, or ctx has ended.
func (r *runner) Pace(ctx context.Context) {
	r.checks++
	if r.checks <= freeChecks || r.cores == nil {
		return
	}
	if r.began.IsZero() {
		r.began = time.Now()
	}
	if age := time.Since(r.began); age < longAfter {
		r.yieldInCrowd(age)
		return
	}
	if !r.sliceEnds.IsZero() && time.Until(r.sliceEnds) > 0 {
		return
	}
	if !r.long {
		r.long = true
		r.wake = make(chan struct{}, 1)
	}
	r.cores.requeue(r)
	select {
	case <-r.wake:
		r.sliceEnds = time.Now().Add(sliceLength)
	case <-ctx.Done():
		r.cores.withdraw(r)
	}
}

// yieldInCrowd lets other goroutines go first, if there are more runs than cores. Go would let
// each of 64 runaways that arrive together have 10 ms before Raft's goroutines got a core.
func (r *runner) yieldInCrowd(age time.Duration) {
	if age-r.yieldedAt < yieldEvery {
		return
	}
	if r.cores.busy.Load() > int64(r.cores.count()) {
		runtime.Gosched()
	}
	r.yieldedAt = time.Since(r.began)
}

// Pause gives up the run's slice, if it has one.
func (r *runner) Pause() {
	if !r.sliceEnds.IsZero() {
		r.cores.withdraw(r)
	}
}

// sliceQueue has the long runs of a process.
type sliceQueue struct {
	mu sync.Mutex
	// running have a slice. waiting is in order of arrival.
	running, waiting []*runner
	// oldestIsNext says which of the two rules picks the next run.
	oldestIsNext bool
	// timer is pending while a run waits. It notices the slices that lapse.
	timer *time.Timer
}

// requeue ends a run's slice, if it has one, and has it wait for the next.
func (c *Cores) requeue(r *runner) {
	q := &c.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	q.remove(r)
	q.waiting = append(q.waiting, r)
	c.grant()
}

// withdraw takes a run out of the queue, whether it has a slice or waits for one.
func (c *Cores) withdraw(r *runner) {
	q := &c.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	q.remove(r)
	c.grant()
}

// remove is called on r's own goroutine.
func (q *sliceQueue) remove(r *runner) {
	if i := slices.Index(q.running, r); i >= 0 {
		r.used += time.Since(r.granted)
		q.running = slices.Delete(q.running, i, i+1)
	} else if i := slices.Index(q.waiting, r); i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	}
	r.sliceEnds = time.Time{}
	select {
	case <-r.wake: // a slice that came as the run was cancelled
	default:
	}
}

// grant gives out the slices that are free. The caller holds the queue's mutex.
func (c *Cores) grant() {
	q, now := &c.queue, time.Now()
	q.running = slices.DeleteFunc(q.running, func(r *runner) bool {
		lapsed := now.Sub(r.granted) >= lapseAfter
		if lapsed {
			r.used += lapseAfter
		}
		return lapsed
	})
	for limit := c.slicesAtOnce(now); len(q.running) < limit && len(q.waiting) > 0; {
		r := q.takeNext()
		r.granted = now
		q.running = append(q.running, r)
		r.wake <- struct{}{}
	}
	switch {
	case len(q.waiting) == 0:
	case q.timer == nil:
		q.timer = time.AfterFunc(lapseAfter, c.grantLapsed)
	default:
		q.timer.Reset(lapseAfter - now.Sub(q.running[0].granted))
	}
}

func (c *Cores) grantLapsed() {
	c.queue.mu.Lock()
	defer c.queue.mu.Unlock()
	c.grant()
}

func (q *sliceQueue) takeNext() *runner {
	next := 0
	if !q.oldestIsNext {
		next = slices.Index(q.waiting, slices.MinFunc(q.waiting, func(a, b *runner) int { return cmp.Compare(a.used, b.used) }))
	}
	q.oldestIsNext = !q.oldestIsNext
	r := q.waiting[next]
	q.waiting = slices.Delete(q.waiting, next, next+1)
	return r
}

// slicesAtOnce leaves a core free while short queries are about. So it does when there are more long
// runs than cores and one is a runaway, because Raft and the failure detector must answer in time.
func (c *Cores) slicesAtOnce(now time.Time) int {
	q, cores := &c.queue, c.count()
	isRunaway := func(r *runner) bool { return now.Sub(r.began) >= runawayAfter }
	crowded := len(q.running)+len(q.waiting) > cores && (slices.ContainsFunc(q.running, isRunaway) || slices.ContainsFunc(q.waiting, isRunaway))
	if crowded || c.lastIsWanted() {
		return max(cores-1, 1)
	}
	return cores
}
