// Package patience bounds how long a client's request waits on an outage, such as a shard without a leader.
//
// Client libraries resend a command that is not answered within 5 s, and so would apply a write twice.
// Every wait of a request therefore draws on one Clock, which travels in its context.
//
// The invariants:
//
//  1. A request's waits end at one deadline, which is counted from its arrival.
//  2. The clock ends only waits. Work that goes well is never cut off, however long it takes.
//  3. A request that has outlived its deadline by working gets a new deadline when it meets an outage.
//     Its client has shown that it waits for longer.
package patience

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	// Default is how long after its arrival a request stops waiting, unless a setting says otherwise.
	Default = 4 * time.Second
	// Grace is how long a call must go unanswered to count as an outage. An answer may be that much later than the deadline.
	Grace = 400 * time.Millisecond
	// lastChance is what a call is given when no patience is left, so that a peer which is well can still serve it.
	lastChance = Grace / 4
)

// Clock is the patience of one request at a time. Goroutines may share it.
// A nil Clock belongs to no request: it is not Waiting, ignores Note and EndBy, and shortens no call.
type Clock struct {
	limit time.Duration
	// apart is true if each wait is to have a clock of its own.
	apart bool

	// The moments below are monotonic nanoseconds after origin.
	origin   time.Time
	deadline atomic.Int64
	// lastWait is when the request was last known to wait, and cutoff is the end of its own time limit. Each is 0 for none.
	lastWait, cutoff atomic.Int64
}

// New returns the clock of a request that arrives now.
func New(limit time.Duration) *Clock {
	// The origin lies in the past, so that no moment is 0.
	c := &Clock{limit: limit, origin: time.Now().Add(-time.Second)}
	c.deadline.Store(c.now() + int64(limit))
	return c
}

type clockKey struct{}

// Attach returns a context whose waits draw on the clock.
func (c *Clock) Attach(ctx context.Context) context.Context {
	return context.WithValue(ctx, clockKey{}, c)
}

// Apart returns a context in which each wait has the whole patience. It is for work that no single reply waits for.
func Apart(ctx context.Context) context.Context {
	c := Of(ctx)
	if c == nil {
		return ctx
	}
	return (&Clock{limit: c.limit, apart: true}).Attach(ctx)
}

// Of returns the clock of the request that ctx belongs to, or nil.
func Of(ctx context.Context) *Clock {
	c, _ := ctx.Value(clockKey{}).(*Clock)
	if c == nil || c.apart {
		return nil
	}
	return c
}

// For returns the clock for a wait that begins now. Work that belongs to no request gets a new clock with the given limit.
func For(ctx context.Context, limit time.Duration) *Clock {
	c, _ := ctx.Value(clockKey{}).(*Clock)
	switch {
	case c == nil:
		return New(limit)
	case c.apart:
		return New(c.limit)
	}
	return c
}

func (c *Clock) now() int64 { return int64(time.Since(c.origin)) }

// Restart gives the clock to a connection's next request. A request that was
// pipelined behind one which waited has been waiting too, and keeps that deadline.
func (c *Clock) Restart(pipelined bool) {
	c.cutoff.Store(0)
	if pipelined && c.Waiting() {
		return
	}
	c.lastWait.Store(0)
	c.deadline.Store(c.now() + int64(c.limit))
}

// EndBy ends the request's waits at its own time limit, if that comes first. The zero time lifts the limit.
func (c *Clock) EndBy(limit time.Time) {
	switch {
	case c == nil:
	case limit.IsZero():
		c.cutoff.Store(0)
	default:
		c.cutoff.Store(max(int64(limit.Sub(c.origin)), 1))
	}
}

// Left returns how long the request could wait from now on.
func (c *Clock) Left() time.Duration {
	now := c.now()
	return c.untilCutoff(now, c.deadlineAt(now))
}

// Wait is Left for a request that has just met an outage.
func (c *Clock) Wait() time.Duration {
	now := c.now()
	deadline := c.deadlineAt(now)
	c.deadline.Store(deadline)
	c.lastWait.Store(now)
	return c.untilCutoff(now, deadline)
}

// Note records that the request has been waiting until now, perhaps on another process.
func (c *Clock) Note() {
	if c != nil {
		c.lastWait.Store(c.now())
	}
}

// Waiting reports whether the request met an outage a moment ago.
func (c *Clock) Waiting() bool {
	if c == nil {
		return false
	}
	lastWait := c.lastWait.Load()
	return lastWait != 0 && c.now()-lastWait <= int64(Grace)
}

// Allow returns how long a call may take that usually gets so long, and that is quick when all is well.
func (c *Clock) Allow(usual time.Duration) time.Duration {
	switch {
	case c.Waiting():
		return min(usual, max(c.Left(), lastChance))
	case c != nil && c.cutoff.Load() != 0:
		return min(usual, max(time.Duration(c.cutoff.Load()-c.now()), Grace))
	}
	return usual
}

// Within returns how long to wait for peers whose answers the request can do without.
func (c *Clock) Within(usual time.Duration) time.Duration {
	if c == nil {
		return usual
	}
	return min(usual, max(c.Left(), Grace))
}

// deadlineAt returns a new deadline for a request that has passed its old one by working.
func (c *Clock) deadlineAt(now int64) int64 {
	deadline, lastWait := c.deadline.Load(), c.lastWait.Load()
	if now > deadline+int64(Grace) && (lastWait == 0 || now-lastWait >= int64(c.limit)) {
		return now + int64(c.limit)
	}
	return deadline
}

func (c *Clock) untilCutoff(now, deadline int64) time.Duration {
	if cutoff := c.cutoff.Load(); cutoff != 0 {
		deadline = min(deadline, cutoff)
	}
	return time.Duration(max(deadline-now, 0))
}
