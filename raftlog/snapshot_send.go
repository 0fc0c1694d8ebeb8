package raftlog

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

const (
	partBytes = 1 << 20
	// partTimeout allows for the last part, which is answered after the install.
	partTimeout = time.Minute
)

// part heads one message of a snapshot. Keys and their values follow, in order.
// Part 0 has none: it lets the follower say that it needs no snapshot.
type part struct {
	transfer uint64 // the same in all parts
	number   uint64
	end      position
}

func (p part) append(dst []byte) []byte {
	return p.end.append(wire.AppendUint(wire.AppendFixed(dst, p.transfer), p.number))
}

func readPart(r *wire.Reader) part { return part{r.Fixed(), r.Uint(), readPosition(r)} }

// catchUp sends the group's state to a follower that needs entries which have been cut.
func (f *follower) catchUp() (verdict, error) {
	g := f.instance.group
	warned := false
	return f.persist(func() (verdict, error) {
		// An iterator, unlike a Pebble snapshot, keeps its data whatever is excised meanwhile.
		it, err := iterate(g.host.state, stateSpan(g.id))
		if err != nil {
			return verdict{}, err
		}
		v, err := f.sendSnapshot(it)
		if err = errors.Join(err, it.Close()); err != nil && !warned && !errors.Is(err, rpc.ErrNotSent) && f.leadership.ctx.Err() == nil {
			warned = true
			g.logger.Warn("sending a snapshot failed, and will be retried", "to", f.id, "error", err)
		}
		return v, err
	})
}

// sendSnapshot holds one part in memory at a time. An empty part after the first ends the snapshot.
func (f *follower) sendSnapshot(it *pebble.Iterator) (verdict, error) {
	g, term := f.instance.group, f.leadership.term
	m, err := readMarker(it, g.id)
	if err != nil {
		return verdict{}, err
	}
	f.mu.Lock()
	f.snapshot = m.index
	f.mu.Unlock()
	var message []byte
	it.First()
	for p := (part{transfer: rand.Uint64(), end: m.position}); ; p.number++ {
		message = p.append(append(message[:0], newRequest(g.id, term, 0)...))
		for ; p.number > 0 && it.Valid() && len(message) < partBytes; it.Next() {
			message = wire.AppendString(wire.AppendString(message, it.Key()), it.Value())
		}
		if err := it.Error(); err != nil {
			return verdict{}, err
		}
		timeout := partTimeout
		if p.number == 0 {
			timeout = 4 * f.instance.timeout()
		}
		v, err := f.call(methodSnapshot, message, timeout)
		if err != nil || !v.accepted {
			return v, err
		}
		if v.last == m.index {
			f.mu.Lock()
			f.match = max(f.match, m.index)
			f.mu.Unlock()
			if p.number > 0 {
				g.host.meters.snapshotsSent.Add(1)
				g.logger.Info("sent a snapshot", "to", f.id, "index", m.index)
			}
			return v, nil
		}
	}
}
