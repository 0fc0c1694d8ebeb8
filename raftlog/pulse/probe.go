package pulse

import (
	"context"
	"errors"
	"math/bits"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

const (
	// failuresToSilence is how many pings in a row must fail outright, as they do when no process listens.
	failuresToSilence = 2

	// A ping is late if it takes this much longer than the quickest. TCP resends a lost packet after 200 ms.
	resendDelay = 180 * time.Millisecond
	// A way is lossy once so many of its last 16 answers were late, and until 32 in a row are not.
	lateToLossy = 4
	// starved is the lateness from which a late answer is put down to a process, and not to the network.
	starved = 60 * time.Millisecond
)

// probe pings a peer over one way, one ping at a time. The pulse's mu guards it.
type probe struct {
	line *rpc.Line
	// via is the peer that relays it, or empty.
	via rpc.PeerID

	inFlight bool
	// waitingSince is when the first ping after the last answer was sent, or zero. misses counts the beats since.
	waitingSince time.Time
	misses       int
	// failures counts the pings in a row that failed before their time was up. failure is the last one's error.
	failures int
	failure  error

	// answers counts those since the probe was last silent.
	answers  int
	quickest time.Duration
	// late has a bit for each of the last answers, the newest lowest.
	late  uint32
	lossy bool
}

func (p *Pulse) newProbe(peer, via rpc.PeerID) *probe {
	return &probe{line: p.config.Client.NewLine(peer, via), via: via}
}

// miss notes a beat, and reports whether the probe is silent for one who waits so many.
func (b *probe) miss(patience int) (silent bool) {
	if !b.waitingSince.IsZero() {
		b.misses++
	}
	if b.misses >= patience || b.failures >= failuresToSilence {
		b.answers = 0
		return true
	}
	return false
}

// send starts a ping, unless one is in flight. The caller holds the pulse's mu.
func (w *watch) send(ctx context.Context, b *probe, questions []byte) {
	if b.inFlight {
		return
	}
	b.inFlight = true
	if b.waitingSince.IsZero() {
		b.waitingSince = time.Now()
	}
	p, id := w.pulse, w.ID
	p.pings.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, slowSilence*p.config.Period)
		defer cancel()
		reply, err := b.line.Call(ctx, methodPing, questions)
		if errors.Is(err, rpc.ErrUnserved) { // A release without the pulse has answered.
			err = nil
		}
		r := wire.NewReader(reply)
		unfit, lateness := r.Bool(), time.Duration(r.Int())
		if rider := p.rider.Load(); rider != nil && r.More() {
			(*rider).Hear(id, questions, r.Rest())
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		b.inFlight = false
		if err == nil {
			w.unfit, w.lateness = unfit, lateness
			b.answered(max(lateness, time.Duration(p.lateness.Load())) >= starved)
			w.revive(b)
		} else if ctx.Err() == nil {
			b.failures++
			b.failure = err
		}
	})
}

// answered notes an answer. If either process is short of processor time, it says nothing about lost packets.
func (b *probe) answered(starving bool) {
	took := time.Since(b.waitingSince)
	if b.quickest == 0 || took < b.quickest {
		b.quickest = took
	}
	b.late <<= 1
	if took > b.quickest+resendDelay && !starving {
		b.late |= 1
	}
	// The quickest time creeps up, so that a way which has become longer for good is not lossy for ever.
	b.quickest += time.Millisecond
	b.lossy = bits.OnesCount16(uint16(b.late)) >= lateToLossy || b.lossy && b.late != 0
	b.waitingSince = time.Time{}
	b.misses, b.failures, b.failure = 0, 0, nil
	b.answers++
}
