package raftlog

import (
	"errors"
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// pendingSyncs lets a leader sync its entries while its followers sync theirs.
// The library would do one after the other.
//
// The library counts the leader's copy as soon as StoreLogs returns. That is
// harmless as long as a commit needs a follower too, because a follower's
// acknowledgement is withheld until the leader's sync is done. A deposed leader
// answers no one before it stores a new term, and that sync covers its entries.
type pendingSyncs struct {
	waiting sync.Mutex // held to wait, so that no one passes an unfinished sync
	mu      sync.Mutex
	batches []pendingBatch // oldest first
}

type pendingBatch struct {
	first uint64
	batch *pebble.Batch
}

// mayOverlap reports whether this replica leads, and cannot commit alone.
// The applied configuration is the latest unless a change is under way.
func (g *Group) mayOverlap() bool {
	l := g.leadership.Load()
	return l != nil && l.phase.Load() == phaseServing && len(l.changing) == 0 && len(g.machine.marker().members.voters) > 1
}

// beginSync writes a batch of entries and starts its sync.
func (l *logStore) beginSync(b *pebble.Batch, first uint64) {
	if err := l.host.log.ApplyNoSyncWait(b, pebble.Sync); err != nil {
		l.host.fatal(err)
	}
	p := &l.pending
	p.mu.Lock()
	defer p.mu.Unlock()
	p.batches = append(p.batches, pendingBatch{first, b})
}

// awaitSync returns once the entries up to index are on disk.
func (l *logStore) awaitSync(index uint64) {
	p := &l.pending
	p.waiting.Lock()
	defer p.waiting.Unlock()
	for {
		p.mu.Lock()
		if len(p.batches) == 0 || p.batches[0].first > index {
			p.mu.Unlock()
			return
		}
		b := p.batches[0].batch
		p.batches[0] = pendingBatch{}
		p.batches = p.batches[1:]
		p.mu.Unlock()
		if err := errors.Join(b.SyncWait(), b.Close()); err != nil {
			l.host.fatal(err)
		}
	}
}
