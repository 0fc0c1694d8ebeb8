package raftlog

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

func promote(c *cluster, leader, learner *node) {
	c.t.Helper()
	must(c.t, leader.group().AddLearner(patient(c.t), learner.id))
	eventually(c.t, "the learner is promoted", func() bool {
		err := leader.group().Promote(patient(c.t), learner.id)
		if !errors.Is(err, ErrBehind) {
			must(c.t, err)
		}
		return err == nil
	})
}

func TestGroupGrowsAndMovesOffItsFounder(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 100, 10, a)
	if err := a.group().Remove(patient(t), a.id); err == nil {
		t.Error("the last voter was removed")
	}
	for range 2 { // Asking again changes nothing.
		promote(c, a, c.nodes[1])
		promote(c, a, c.nodes[2])
	}
	must(t, a.transfer(""))
	leader, _ := c.leader(testGroup, c.nodes[1:]...)
	if err := a.group().Remove(patient(t), "b"); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a change asked of a follower: %v", err)
	}
	must(t, errors.Join(leader.group().Remove(patient(t), a.id), leader.group().Remove(patient(t), a.id), a.Destroy(testGroup)))
	acknowledged = append(acknowledged, c.write("y", 5, 10, leader)...)
	if s := leader.group().Status(); s.Role != Leader || !slices.Equal(s.Voters, []rpc.PeerID{"b", "c"}) || s.Match["b"] != s.Last || s.Match["c"] != s.Last {
		t.Errorf("status is %+v", s)
	}

	a.start(testGroup, nil)
	if labels := a.journal().labels(); len(labels) > 0 {
		t.Errorf("a destroyed replica still holds %v", labels)
	}
	promote(c, leader, a)
	c.converge(acknowledged, c.nodes...)
}

func TestAbsentLearnerIsNotPromoted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 1)
	a := c.nodes[0]
	c.partition(a)
	must(t, a.group().AddLearner(patient(t), "b"))
	if err := a.group().Promote(patient(t), "b"); !errors.Is(err, ErrBehind) {
		t.Errorf("got %v", err)
	}
	c.write("x", 1, 0, a)
}

func TestTransferFinishesTheProposalsInFlight(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	disk := c.nodes[1].stall(isLogSync)
	outcome := a.proposeAsync(term, "x")
	eventually(t, "the entry is in flight", disk.reached)
	changed := a.group().Changed()
	transferred := async(func() error { return a.transfer("b") })
	<-changed
	if err := <-a.proposeAsync(term, "refused"); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a proposal during the transfer: %v", err)
	}
	disk.open()
	must(t, errors.Join(<-outcome, <-transferred))
	if leader := a.group().Leader(); leader != "b" {
		t.Errorf("%q leads", leader)
	}
}

func TestFailedTransferEndsTheTerm(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, term := c.leader(testGroup, c.nodes...)
	acknowledged := c.write("x", 1, 0, a)
	c.converge(acknowledged, c.nodes...)
	c.nodes[1].config.Server.Handle(methodTimeoutNow, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		return nil, errors.New("lost")
	})
	if err := a.transfer("b"); err == nil {
		t.Fatal("the transfer succeeded")
	}
	if _, next := c.leader(testGroup, a); next <= term {
		t.Errorf("term %d goes on, with a hole where proposals were refused", next)
	}
	c.converge(append(acknowledged, c.write("y", 1, 0, a)...), c.nodes...)
}

func TestInterruptedTransferDoesNotBlockALaterTerm(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a := c.nodes[0]
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	hung := newGate(t)
	c.nodes[1].config.Server.Handle(methodTimeoutNow, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		hung.pass()
		return nil, nil
	})
	transferred := async(func() error { return a.transfer("b") })
	eventually(t, "the transfer hangs", hung.reached)
	c.elect(c.nodes[2])
	if err := <-transferred; err == nil {
		t.Error("the transfer succeeded, though another node was elected")
	}
	c.converge(c.write("y", 1, 0, c.nodes[2]), c.nodes...)
	c.elect(a)
	c.converge(c.write("z", 1, 0, a), c.nodes...)
}

func TestDestroyedReplicaRemembersItsVote(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	b := c.nodes[1]
	a.stop()
	must(t, b.Destroy(testGroup))
	if stored, err := b.Stored(); len(stored) > 0 || err != nil {
		t.Errorf("it still stores %v, %v", stored, err)
	}
	b.restart(b.disk)
	v, err := b.group().instance.Load().call(patient(t), b.id, methodVote, append(position{9, term}.append(newRequest(testGroup, term, 0)), 0), patience)
	if err != nil || v.accepted {
		t.Errorf("asked for a second vote in term %d, it said %+v, %v", term, v, err)
	}
}

func TestRecoveryFromALostMajority(t *testing.T) {
	t.Parallel()
	for _, running := range []bool{true, false} {
		c := newCluster(t, Config{HeartbeatTimeout: frozen}, 4, 3)
		survivor, fresh := c.nodes[2], c.nodes[3]
		acknowledged := c.write("x", 5, 10, c.nodes[0])
		c.converge(acknowledged, c.nodes[:3]...)
		c.nodes[0].stop()
		c.nodes[1].stop()
		if err := fresh.Recover(testGroup); err == nil {
			t.Error("a node with no log recovered the group")
		}
		if running {
			must(t, survivor.Recover(testGroup))
		} else {
			survivor.stop()
			survivor.open()
			must(t, survivor.Recover(testGroup))
			survivor.start(testGroup, nil)
		}
		acknowledged = append(acknowledged, c.write("y", 5, 10, survivor)...)
		promote(c, survivor, fresh)
		c.converge(acknowledged, survivor, fresh)
	}
}
