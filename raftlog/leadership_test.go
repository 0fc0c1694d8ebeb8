package raftlog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestLoneVoterLeadsWithoutWaitingForATimeout(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 3, 10, a)
	a.restart(a.disk)
	_, term := c.leader(testGroup, a)
	if result, err := a.group().Propose(t.Context(), term, []byte("y")); result != uint64(4) {
		t.Errorf("the fourth entry gave %v, %v", result, err)
	}
	must(t, a.group().Confirm(t.Context(), term))
	c.converge(append(acknowledged, "y"), a)
	if _, err := a.group().Propose(t.Context(), term, make([]byte, MaxEntry+1)); err == nil {
		t.Error("an oversized entry was taken")
	}
}

func TestDeadLeaderIsReplaced(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: brisk}, 3, 3)
	acknowledged := c.write("x", 5, 10, c.nodes...)
	dead, _ := c.leader(testGroup, c.nodes...)
	rest := slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n == dead })
	changed := rest[0].group().Changed()
	dead.stop()
	acknowledged = append(acknowledged, c.write("y", 5, 10, rest...)...)
	<-changed
	dead.restart(dead.disk) // at another address
	c.converge(acknowledged, c.nodes...)
}

func TestHeartbeatChangesNoTermOffRaftsGoroutine(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 1)
	a, term := c.leader(testGroup, c.nodes...)
	disk := a.stall(isLogSync)
	a.proposeAsync(term, "x")
	eventually(t, "the leader is writing", disk.reached)
	r := a.group().instance.Load()
	heartbeat := async(func() error {
		_, err := c.nodes[1].config.Client.Call(t.Context(), a.id, methodAppend, encodeAppend(testGroup, term+1, position{}, nil, 0))
		return err
	})
	eventually(t, "the heartbeat has arrived", func() bool { return len(r.inbox) > 0 || r.raft.State() != raft.Leader })
	if r.raft.State() != raft.Leader || r.raft.CurrentTerm() != term {
		t.Error("the heartbeat deposed a leader in the middle of a write")
	}
	disk.open()
	must(t, <-heartbeat)
	if _, ok := a.group().Lead(); ok {
		t.Error("it leads after hearing of a later term")
	}
}

func TestFollowerWithASlowDiskAnswersHeartbeats(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	disk := c.nodes[1].stall(isLogSync)
	a.proposeAsync(term, "x")
	eventually(t, "the follower is writing", disk.reached)
	_, err := a.config.Client.Call(patient(t), "b", methodAppend, encodeAppend(testGroup, term, position{}, nil, 0))
	must(t, err)
	must(t, a.group().Confirm(patient(t), term))
}

func TestLeadWaitsForEarlierTermsToBeApplied(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, b := c.nodes[0], c.nodes[1]
	applying := newGate(t)
	b.journal().beforeApply.Store(new(applying.pass))
	c.write("x", 1, 0, a)
	eventually(t, "b is applying", applying.reached)
	before := b.group().Status().Last
	must(t, a.transfer(b.id))
	eventually(t, "b commits in its term", func() bool { return b.group().Status().Commit >= before+2 })
	if _, ok := b.group().Lead(); ok {
		t.Fatal("b leads before it has applied the last term's entry")
	}
	changed := b.group().Changed()
	applying.open()
	<-changed
	if _, ok := b.group().Lead(); !ok || len(b.journal().labels()) != 1 {
		t.Errorf("b leads: %t, with %v", ok, b.journal().labels())
	}
}

func TestEntryThatLandsInAnotherTermIsNotApplied(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, old := c.leader(testGroup, c.nodes...)
	stale := a.group().leadership.Load()
	must(t, a.transfer("b"))
	c.leader(testGroup, c.nodes[1])
	must(t, c.nodes[1].transfer("a"))
	_, term := c.leader(testGroup, a)
	if _, err := a.group().Propose(t.Context(), old, []byte("refused")); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a proposal for an old term: %v", err)
	}
	// As if a proposer had been paused just before it reached the library.
	must(t, stale.instance.raft.ApplyLog(raft.Log{Data: []byte("late"), Extensions: stamp{term: old, sequence: 2}.encode()}, 0).Error())
	must(t, a.group().Barrier(patient(t), term))
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	if labels := a.journal().labels(); len(labels) != 1 {
		t.Errorf("applied %v", labels)
	}
}

func TestProposalCutShortHasAnUnknownOutcome(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	b := c.nodes[1]
	disk := b.stall(isLogSync)
	outcome := a.proposeAsync(term, "x")
	eventually(t, "b has the entry", disk.reached)
	a.stop()
	if err := <-outcome; !errors.Is(err, ErrLeadershipLost) || errors.Is(err, ErrNotLeader) {
		t.Errorf("got %v", err)
	}
	disk.open()
	a.restart(a.disk)
	c.converge([]string{"x"}, a, b)
}

func TestEveryProposerIsAnsweredWhenTheHostCloses(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, term := c.leader(testGroup, c.nodes...)
	c.partition(a)
	var outcomes []<-chan error
	for i := range 3 * maxBatch {
		outcomes = append(outcomes, a.proposeAsync(term, fmt.Sprint(i)))
	}
	g := a.group()
	eventually(t, "the queue is full", func() bool { return len(g.leadership.Load().slots) == maxBatch })
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if _, err := g.Propose(ctx, term, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a proposal with a deadline: %v", err)
	}
	a.stop()
	for _, outcome := range outcomes {
		if err := <-outcome; !errors.Is(err, ErrLeadershipLost) && !errors.Is(err, ErrNotLeader) {
			t.Fatalf("got %v", err)
		}
	}
}

func TestIsolatedFollowerKeepsItsTerm(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, term := c.leader(testGroup, c.nodes...)
	b := c.nodes[1]
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	b.stop()
	c.partition(b)
	c.config.HeartbeatTimeout = minHeartbeatTimeout
	b.restart(b.disk)
	eventually(t, "b has campaigned", func() bool { return b.connections.Load() > 0 && a.connections.Load() > 10 })
	if s := b.group().Status(); s.Role != Candidate || s.Term != term {
		t.Errorf("b is a %v in term %d, having left in term %d", s.Role, s.Term, term)
	}
}
