package writer

import "time"

// Backlog is the work that writers have taken on and not finished.
type Backlog struct {
	// Writers is how many there are, and Stalled how many of them a shard has refused, or not answered.
	Writers, Stalled int
	// Waiting counts the writes that wait for their turn, and LongestQueue the most at any one writer.
	Waiting, LongestQueue int
	// OverlayBytes is the size of the writes that have run and are not published.
	OverlayBytes int
	// Undelivered counts the versions that are committed and wait for delivery. Lag is how long the oldest has.
	Undelivered int
	Lag         time.Duration
}

// Add adds a writer's share.
func (b *Backlog) Add(w *Writer) {
	waiting := int(w.waiting.Load())
	b.Writers, b.Waiting, b.LongestQueue = b.Writers+1, b.Waiting+waiting, max(b.LongestQueue, waiting)
	w.mu.Lock()
	defer w.mu.Unlock()
	b.OverlayBytes += w.pendingBytes
	if w.stalled != nil {
		b.Stalled++
	}
	for _, pending := range w.pending {
		if len(pending.undelivered) > 0 {
			b.Undelivered, b.Lag = b.Undelivered+1, max(b.Lag, time.Since(pending.committed))
		}
	}
}
