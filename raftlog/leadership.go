package raftlog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

var (
	// ErrNotLeader says that this replica does not lead the term. Nothing was done.
	ErrNotLeader = errors.New("this replica does not lead its group")
	// ErrLeadershipLost says that the term ended first. The entry may yet be applied.
	ErrLeadershipLost = errors.New("leadership was lost before the entry was committed, so its outcome is unknown")
)

// A leadership goes through its phases in order.
const (
	phaseElected = iota // earlier terms may not be applied yet
	phaseServing
	phaseLeaving // nothing more is taken
)

// leadership is this replica's time as the leader of one term.
//
// Proposers do not wait on the library's futures, which have no deadline and may
// never answer after a shutdown. The state machine wakes each proposer itself,
// and the end of the term wakes the rest.
type leadership struct {
	instance *instance
	term     uint64
	phase    atomic.Int32
	ctx      context.Context // ends with the term
	cancel   context.CancelFunc
	// slots has an element for each entry in flight. There are as many as the
	// library's queue holds, so a proposer never blocks where ctx cannot reach it.
	slots chan struct{}
	// changing is held while a change of members or a transfer is under way.
	changing chan struct{}

	mu        sync.Mutex
	sequence  uint64
	waiting   map[uint64]chan<- any
	followers map[rpc.PeerID]*follower
}

func newLeadership(r *instance, term uint64) *leadership {
	l := &leadership{
		instance: r, term: term, slots: make(chan struct{}, maxBatch), changing: make(chan struct{}, 1),
		waiting: map[uint64]chan<- any{}, followers: map[rpc.PeerID]*follower{},
	}
	l.ctx, l.cancel = context.WithCancel(r.ctx)
	return l
}

// begin serves once an entry of this term has been applied, and with it all earlier ones.
func (l *leadership) begin() {
	r, g := l.instance, l.instance.group
	switch err := l.await(r.raft.ApplyLog(raft.Log{Extensions: stamp{term: l.term, barrier: true}.encode()}, 0)); {
	case errors.Is(err, raft.ErrLeadershipTransferInProgress): // left over from an earlier term
		g.host.tasks.start(func() { g.startOver(r) })
	case err == nil && l.phase.CompareAndSwap(phaseElected, phaseServing):
		g.signalChange()
		level := slog.LevelInfo
		if g.leaderChanges.Load() == 0 {
			level = slog.LevelDebug // the first election is part of a healthy start
		}
		g.logger.Log(l.ctx, level, "this node is a group's new leader", "term", l.term)
	}
}

// supersede ends the leadership on word of a later term. The library is told
// too, since the node that spoke may be gone before the library hears from it.
func (l *leadership) supersede(term uint64) {
	l.leave()
	l.instance.tasks.start(func() {
		// As a heartbeat from no one. It fails only if the term has ended anyway.
		_, _ = l.instance.deliver(l.ctx, &raft.AppendEntriesRequest{RPCHeader: headerOf(""), Term: term})
	})
}

// leave stops serving ahead of the library, which is about to lose the term.
func (l *leadership) leave() {
	if l.phase.Swap(phaseLeaving) == phaseServing {
		l.instance.group.signalChange()
	}
}

func (l *leadership) end() {
	l.phase.Store(phaseLeaving)
	l.cancel()
}

// Propose replicates data, which it keeps, and returns what the state machine's
// Apply made of it. The entry is applied only if it lands in the given term.
//
// After ErrNotLeader or ErrDiskFull, or if data is larger than MaxEntry, the
// entry is surely not applied. After any other error the outcome is unknown.
func (g *Group) Propose(ctx context.Context, term uint64, data []byte) (result any, err error) {
	l, err := g.serving(term)
	if err != nil {
		return nil, err
	}
	if len(data) > MaxEntry {
		return nil, fmt.Errorf("an entry of %d bytes is over the limit of %d", len(data), MaxEntry)
	}
	if err := g.host.spaceBetterThan(spaceExhausted); err != nil {
		return nil, err
	}
	return l.propose(ctx, data, false)
}

// Barrier returns once every earlier Propose is applied, or never will be.
func (g *Group) Barrier(ctx context.Context, term uint64) error {
	l, err := g.serving(term)
	if err == nil {
		_, err = l.propose(ctx, nil, true)
	}
	return err
}

func (l *leadership) propose(ctx context.Context, data []byte, barrier bool) (any, error) {
	if err := l.acquire(ctx, l.slots); err != nil {
		return nil, err
	}
	if !barrier && l.phase.Load() != phaseServing {
		<-l.slots
		return nil, ErrNotLeader
	}
	done := make(chan any, 1)
	l.mu.Lock()
	l.sequence++
	s := stamp{term: l.term, sequence: l.sequence, barrier: barrier}
	l.waiting[s.sequence] = done
	l.mu.Unlock()
	l.instance.raft.ApplyLog(raft.Log{Data: data, Extensions: s.encode()}, 0)
	var err error
	select {
	case result := <-done:
		return result, nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-l.ctx.Done():
		err = ErrLeadershipLost
	}
	if len(done) > 0 {
		return <-done, nil
	}
	return nil, err
}

// acquire puts an element in a semaphore.
func (l *leadership) acquire(ctx context.Context, semaphore chan<- struct{}) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case semaphore <- struct{}{}:
		return nil
	default:
	}
	select {
	case semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-l.ctx.Done():
		return ErrNotLeader
	}
}

// complete wakes the proposer of an entry that has been applied.
func (l *leadership) complete(sequence uint64, result any) {
	l.mu.Lock()
	done := l.waiting[sequence]
	delete(l.waiting, sequence)
	l.mu.Unlock()
	if done != nil {
		<-l.slots
		done <- result
	}
}
