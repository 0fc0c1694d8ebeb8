package pulse

import (
	"context"
	"errors"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A ping holds the rider's questions. Its answer is an account, and then the rider's answers.

// account is what a process says of itself.
type account struct {
	unfit, mostlyLossy bool
	lateness           time.Duration
}

func (a account) append(dst []byte) []byte {
	return wire.AppendInt(wire.AppendBool(wire.AppendBool(dst, a.unfit), a.mostlyLossy), int64(a.lateness))
}

func readAccount(r *wire.Reader) account { return account{r.Bool(), r.Bool(), time.Duration(r.Int())} }

// send starts a ping, if the probe has a free lane. The caller holds the pulse's mu.
func (w *watch) send(ctx context.Context, b *probe, questions []byte) {
	l := b.begin()
	if l == nil {
		return
	}
	p, id, line := w.pulse, w.ID, l.line
	p.pings.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, slowSilence*p.config.Period)
		defer cancel()
		reply, err := line.Call(ctx, methodPing, questions)
		r := wire.NewReader(reply)
		said := readAccount(r)
		if rider := p.rider.Load(); rider != nil && r.More() {
			(*rider).Hear(id, questions, r.Rest())
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		switch {
		case err == nil || errors.Is(err, rpc.ErrUnserved): // A release without the pulse has answered too.
			w.said = said
			b.answered(l)
			w.revive(b)
		case ctx.Err() != nil:
			b.failed(l, nil)
		default:
			b.failed(l, err)
		}
	})
}

func (p *Pulse) answer(ctx context.Context, questions []byte, _ func([]byte) error) ([]byte, error) {
	caller := rpc.Caller(ctx)
	if p.config.Client.Path(caller).Condition == rpc.Silent {
		p.expect(caller)
	}
	own := account{unfit: p.Unfit() != nil, mostlyLossy: p.mostlyLossy.Load(), lateness: time.Duration(p.lateness.Load())}
	reply := own.append(make([]byte, 0, 32))
	if rider := p.rider.Load(); rider != nil && len(questions) > 0 {
		reply = append(reply, (*rider).Answer(caller, questions)...)
	}
	return reply, nil
}

// expect has a peer that was long silent pinged on every beat again, since it has shown a sign of life.
func (p *Pulse) expect(peer rpc.PeerID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if w := p.watched[peer]; w != nil {
		w.direct.misses = min(w.direct.misses, slowSilence)
	}
}
