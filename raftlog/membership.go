package raftlog

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// ErrBehind matches the refusal to rely on a replica that is not answering or has not caught up.
var ErrBehind = errors.New("the replica has not caught up")

// AddLearner adds a replica that gets the log but has no vote. It does nothing to a member.
func (g *Group) AddLearner(ctx context.Context, id rpc.PeerID) error {
	return g.change(ctx, func(l *leadership, m *members) error {
		if slices.Contains(m.voters, id) || slices.Contains(m.learners, id) {
			return nil
		}
		l.forget(id)
		return l.await(l.instance.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(id), 0, 0))
	})
}

// Promote gives a learner the vote, or fails with ErrBehind. It does nothing to a voter.
func (g *Group) Promote(ctx context.Context, id rpc.PeerID) error {
	return g.change(ctx, func(l *leadership, m *members) error {
		if slices.Contains(m.voters, id) {
			return nil
		}
		if !slices.Contains(m.learners, id) {
			return fmt.Errorf("node %s is not a learner of group %d", id, g.id)
		}
		if err := l.checkCurrent(id); err != nil {
			return err
		}
		return l.await(l.instance.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(id), 0, 0))
	})
}

// Remove takes a replica out of the group, unless it is the last voter. A
// leader that removes itself costs the group an election: Transfer first.
func (g *Group) Remove(ctx context.Context, id rpc.PeerID) error {
	return g.change(ctx, func(l *leadership, m *members) error {
		if !slices.Contains(m.voters, id) && !slices.Contains(m.learners, id) {
			return nil
		}
		defer l.forget(id)
		return l.await(l.instance.raft.RemoveServer(raft.ServerID(id), 0, 0))
	})
}

// change runs one change at a time, to its end even if ctx ends first.
func (g *Group) change(ctx context.Context, run func(*leadership, *members) error) error {
	term, _ := g.Lead()
	l, err := g.serving(term)
	if err != nil {
		return err
	}
	if err := l.acquire(ctx, l.changing); err != nil {
		return err
	}
	done := make(chan error, 1)
	started := g.host.tasks.start(func() {
		defer func() { <-l.changing }()
		if _, err := g.serving(term); err != nil {
			done <- err
			return
		}
		done <- run(l, l.instance.members())
	})
	if !started {
		return ErrNotLeader
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// await waits for a future. One that the library drops in a shutdown never
// answers, so the wait has a goroutine of its own, which is then left parked.
func (l *leadership) await(f raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- f.Error() }()
	select {
	case err := <-done:
		switch {
		case errors.Is(err, raft.ErrNotLeader):
			return ErrNotLeader
		case errors.Is(err, raft.ErrLeadershipLost), errors.Is(err, raft.ErrRaftShutdown):
			return ErrLeadershipLost
		}
		return err
	case <-l.instance.ctx.Done():
		return ErrLeadershipLost
	}
}

// forget drops what is known of a replica, which may be erased before it is added again.
func (l *leadership) forget(id rpc.PeerID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.followers, id)
}

// checkCurrent fails unless a follower answers, and lacks no more than is in flight in a busy group.
func (l *leadership) checkCurrent(id rpc.PeerID) error {
	match, alive := l.follower(id).progress()
	if commit := l.commit(); !alive || match == 0 || match+2*maxBatch < commit {
		return fmt.Errorf("%w: node %s has entry %d of %d in group %d (answering: %t)", ErrBehind, id, match, commit, l.instance.group.id, alive)
	}
	return nil
}

// Transfer hands leadership to another voter, or to the most current one if to
// is empty, and returns once that one leads. ErrBehind leaves all as it was.
// Otherwise the term ends, after the proposals in flight, even if it fails.
func (g *Group) Transfer(ctx context.Context, to rpc.PeerID) error {
	return g.change(ctx, func(l *leadership, m *members) error {
		if to == g.host.config.Self {
			return nil
		}
		if to == "" {
			to = l.mostCurrent(m.voters)
		}
		if !slices.Contains(m.voters, to) {
			return fmt.Errorf("group %d has no other voter %q to lead it", g.id, to)
		}
		if err := l.checkCurrent(to); err != nil {
			return err
		}
		return l.transfer(to)
	})
}

func (l *leadership) mostCurrent(voters []rpc.PeerID) (best rpc.PeerID) {
	var most uint64
	for _, id := range voters {
		if id == l.instance.group.host.config.Self {
			continue
		}
		match, alive := l.follower(id).progress()
		if !alive {
			match = 0
		}
		if best == "" || match > most {
			best, most = id, match
		}
	}
	return best
}

func (l *leadership) transfer(to rpc.PeerID) error {
	r, g := l.instance, l.instance.group
	l.leave()
	ctx, cancel := context.WithTimeout(r.ctx, 4*r.timeout())
	defer cancel()
	var err error
	for i := 0; i < cap(l.slots) && err == nil; i++ {
		err = l.acquire(ctx, l.slots)
	}
	if err == nil {
		err = l.await(r.raft.LeadershipTransferToServer(raft.ServerID(to), raft.ServerAddress(to)))
	}
	if l.ctx.Err() == nil {
		// The library still leads, and may now refuse all entries for good.
		g.startOver(r)
		return fmt.Errorf("handing group %d to node %s: %w", g.id, to, err)
	}
	// The library's success means only that this replica no longer leads.
	for {
		changed := g.Changed()
		if leader := g.Leader(); leader == to {
			return nil
		} else if leader != "" {
			return fmt.Errorf("node %s now leads group %d, not node %s", leader, g.id, to)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("node %s was not elected to lead group %d", to, g.id)
		}
	}
}

// startOver replaces a leading instance. Its followers still take this node
// for their leader, so they elect it again at once.
func (g *Group) startOver(r *instance) {
	if next := g.restart(r); next != nil {
		next.campaign()
	}
}

// restart replaces an instance, and returns the new one. It returns nil if the instance has already gone.
func (g *Group) restart(r *instance) *instance {
	g.lifecycle.Lock()
	defer g.lifecycle.Unlock()
	if g.stopped || g.instance.Load() != r {
		return nil
	}
	return g.recreate(func() error { return nil })
}

// recoveryLeap puts a recovered group beyond any term that its lost replicas reached.
const recoveryLeap = 1 << 20

// Recover makes this node the only voter of a group that has lost its majority
// for good. The group may be running here or not.
//
// All of this replica's log becomes committed, and what it lacks is lost. Every
// other replica must be destroyed before it is added again.
func (h *Host) Recover(id GroupID) error {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return errStopped
	}
	g := h.Group(id)
	running := g != nil
	if !running {
		g = newGroup(h, id, nil)
		if err := g.openStorage(); err != nil {
			return explain(h.config.Dir, err)
		}
	}
	if g.log.bounds().last == 0 {
		return fmt.Errorf("this node holds nothing of group %d to recover it from", id)
	}
	takeOver := func() error { return g.appendVoters([]rpc.PeerID{h.config.Self}, g.stable.term.Load()+recoveryLeap) }
	if !running {
		return takeOver()
	}
	g.lifecycle.Lock()
	defer g.lifecycle.Unlock()
	g.recreate(takeOver).campaign()
	return nil
}
