package raftlog

import (
	"context"
	"sync"
	"time"
)

// tasks owns goroutines that may be started while their owner is stopping.
type tasks struct {
	mu      sync.Mutex
	waiting bool
	group   sync.WaitGroup
}

// start runs f in a goroutine, unless wait has been called.
func (t *tasks) start(f func()) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.waiting {
		t.group.Go(f)
	}
	return !t.waiting
}

func (t *tasks) wait() {
	t.mu.Lock()
	t.waiting = true
	t.mu.Unlock()
	t.group.Wait()
}

// pauseUntilBeat is pause until the clock shows a multiple of beat. Waking a process costs more than
// most chores do, so this is what keeps an idle cluster cheap.
func pauseUntilBeat(ctx context.Context, beat time.Duration) bool {
	return pause(ctx, beat-time.Duration(time.Now().UnixNano())%beat)
}

// pause waits for d, and reports whether ctx outlived it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
