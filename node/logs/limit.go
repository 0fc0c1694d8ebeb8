package logs

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"
)

const (
	// A warning or an error is written at most burst times in a window. The info level
	// is the record of what was done, such as each change of a user, and has far more room.
	burst     = 20
	infoBurst = 1000
	window    = time.Minute
	// maxMessages bounds the messages that are told apart. Any more share one allowance.
	maxMessages = 256
)

// limited is a handler that drops a message which comes too often, so that neither
// a client nor a fault can fill the disk. The next line with that message says how many were dropped.
// The debug level is not limited.
type limited struct {
	slog.Handler
	limiter *limiter
}

func (h limited) Handle(ctx context.Context, r slog.Record) error {
	if r.Level >= slog.LevelInfo {
		most := burst
		if r.Level == slog.LevelInfo {
			most = infoBurst
		}
		dropped, ok := h.limiter.admit(r.Message, r.Time, most)
		if !ok {
			return nil
		}
		if dropped > 0 {
			r = r.Clone()
			r.AddAttrs(slog.Int("suppressed", dropped))
		}
	}
	return h.Handler.Handle(ctx, r)
}

func (h limited) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limited{h.Handler.WithAttrs(attrs), h.limiter}
}

func (h limited) WithGroup(name string) slog.Handler {
	return limited{h.Handler.WithGroup(name), h.limiter}
}

type limiter struct {
	mu         sync.Mutex
	allowances map[string]*allowance
	shared     allowance
}

// allowance is what one message has used of its window.
type allowance struct {
	began            time.Time
	written, dropped int
}

func (a *allowance) over(now time.Time) bool { return now.Sub(a.began) >= window }

// admit reports whether a line is to be written, and if so how many like it were not since the last.
func (l *limiter) admit(message string, now time.Time, most int) (dropped int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.allowanceOf(message, now)
	if a.over(now) {
		a.began, a.written = now, 0
	}
	if a.written >= most {
		a.dropped++
		return 0, false
	}
	a.written++
	dropped, a.dropped = a.dropped, 0
	return dropped, true
}

func (l *limiter) allowanceOf(message string, now time.Time) *allowance {
	if a := l.allowances[message]; a != nil {
		return a
	}
	if len(l.allowances) == maxMessages {
		maps.DeleteFunc(l.allowances, func(_ string, a *allowance) bool { return a.over(now) })
	}
	if len(l.allowances) == maxMessages {
		return &l.shared
	}
	a := new(allowance)
	l.allowances[message] = a
	return a
}
