package acl

import (
	"context"
	"runtime"
	"sync"
	"time"
)

const (
	// A failed login is answered after shortHold, or after longHold while more than toleratedFailures are recent.
	// Even the first is held, so that its time does not show whether the user exists and a slow hash was made.
	shortHold         = 250 * time.Millisecond
	longHold          = time.Second
	toleratedFailures = 10
	// One recent failure is forgotten in each forgetEvery.
	forgetEvery = 2 * time.Second

	processorsPerSlot = 4
)

// throttle slows failed logins, and bounds the processor time that slow hashes take.
//
// It keeps nothing about addresses. Behind a load balancer all clients have the same one,
// and a guesser may have many. It only ever delays a failure, so one count serves for everybody.
type throttle struct {
	// slots has an element for each slow hash that is being made. Waiters are served in order.
	slots chan struct{}

	mu sync.Mutex
	// calmAt is when all the failures so far will have been forgotten.
	calmAt time.Time
}

func newThrottle() *throttle {
	return &throttle{slots: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/processorsPerSlot))}
}

// noteFailure returns how long a login that has failed at this time is to take in all.
func (t *throttle) noteFailure(now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	const tolerated = toleratedFailures * forgetEvery
	backlog := forgetEvery
	if t.calmAt.After(now) {
		backlog += t.calmAt.Sub(now)
	}
	// The backlog is capped, so that a long run of failures is forgotten soon after it ends.
	t.calmAt = now.Add(min(backlog, 2*tolerated))
	if backlog > tolerated {
		return longHold
	}
	return shortHold
}

// hash makes a slow hash for an administrator.
func (t *throttle) hash(d digest, s salt) hash {
	t.slots <- struct{}{}
	defer func() { <-t.slots }()
	return slowHash(d, s)
}

// try makes a slow hash for a login, unless ctx ends first. After a wrong password
// the slot rests for as long as it has worked, which leaves time for queries even on one processor.
func (t *throttle) try(ctx context.Context, d digest, s salt, isRight func(hash) bool) (hash, error) {
	select {
	case t.slots <- struct{}{}:
	case <-ctx.Done():
		return hash{}, ctx.Err()
	}
	defer func() { <-t.slots }()
	began := time.Now()
	made := slowHash(d, s)
	if !isRight(made) {
		time.Sleep(time.Since(began))
	}
	return made, nil
}
