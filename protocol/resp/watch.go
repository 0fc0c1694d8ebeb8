package resp

import (
	"sync"
	"time"
)

// watchPeriod is the tick of a watch. Work is slow once it has lasted from one tick to the next.
const watchPeriod = 5 * time.Millisecond

// watch looks after a connection while its goroutine is busy with slow work:
// it sends the replies that were finished before, and reads ahead, which is how a hang-up is noticed.
//
// Quick work pays two uncontended locks. The timer is not set and stopped for
// each command: it ticks for as long as it finds the connection busy.
//
// Between begin and end the guard's input belongs to the watch.
type watch struct {
	guard *guard
	timer *time.Timer

	mu       sync.Mutex
	ticking  bool
	busy     bool
	seen     bool          // a tick has fallen within the current work
	late     bool          // a tick has fallen since end last said so
	finished []byte        // replies that wait behind the current work
	reading  chan struct{} // closed when the read-ahead has ended; nil if none began
	rested   time.Time     // when the connection last fell idle, to within a tick
}

// Idle returns for how long the client has had no command running, and whether it has one now. Any goroutine may call it.
func (c *Client) Idle() (idle time.Duration, busy bool) {
	w := &c.guard.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.busy || w.ticking {
		return 0, w.busy
	}
	return time.Since(w.rested), false
}

func (w *watch) begin(finished []byte) {
	w.mu.Lock()
	w.busy, w.seen, w.finished = true, false, finished
	if !w.ticking {
		w.ticking, w.seen = true, true
		if w.timer == nil {
			w.timer = time.AfterFunc(w.guard.server.watchPeriod, w.tick)
		} else {
			w.timer.Reset(w.guard.server.watchPeriod)
		}
	}
	w.mu.Unlock()
}

// end takes the connection back. It reports whether replies have waited long enough to be written now.
func (w *watch) end() (late bool) {
	w.mu.Lock()
	late, reading := w.late, w.reading
	w.busy, w.late, w.finished, w.reading = false, false, nil, nil
	if !w.ticking {
		w.rested = time.Now()
	}
	w.mu.Unlock()
	if reading != nil {
		_ = w.guard.SetReadDeadline(time.Now())
		<-reading
		_ = w.guard.SetReadDeadline(time.Time{})
	}
	return late
}

func (w *watch) tick() {
	if reading := w.look(); reading != nil {
		w.guard.readAhead()
		close(reading)
	}
}

// look returns a channel if the work is slow.
func (w *watch) look() chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.late = true
	switch {
	case !w.busy:
		w.ticking, w.late = false, false
		w.rested = time.Now()
	case !w.seen:
		w.seen = true
		w.timer.Reset(w.guard.server.watchPeriod)
	default:
		w.ticking, w.reading = false, make(chan struct{})
		if len(w.finished) > 0 {
			w.guard.writeEarly(w.finished)
		}
	}
	return w.reading
}

// stop is called once the connection's goroutine has no more work.
func (w *watch) stop() {
	if w.timer != nil {
		w.timer.Stop()
	}
}
