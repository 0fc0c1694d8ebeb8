package raftlog

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog/pulse"
)

// In these tests the library's timers are frozen, so whatever happens is the pulse's doing.

func newPulsingCluster(t *testing.T, n int) *cluster {
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, n, 0)
	c.pulsing = true
	for _, n := range c.nodes {
		n.stop()
		n.open()
	}
	c.found(testGroup, c.nodes)
	return c
}

// newPulse returns a pulse that watches the whole cluster, and a function that runs it until stop is called.
func (n *node) newPulse(server *rpc.Server, client *rpc.Client) (p *pulse.Pulse, run func() (stop func())) {
	var peers []pulse.Peer
	for _, other := range n.cluster.nodes {
		peers = append(peers, pulse.Peer{ID: other.id, Replaceable: true})
	}
	p = pulse.New(pulse.Config{Self: n.id, Server: server, Client: client, Logger: slog.New(slog.DiscardHandler), Peers: func() []pulse.Peer { return peers }})
	return p, func() func() {
		ctx, cancel := context.WithCancel(context.Background())
		var running sync.WaitGroup
		running.Go(func() { p.Run(ctx) })
		return func() { cancel(); running.Wait() }
	}
}

func (c *cluster) others(n *node) (others []*node) {
	for _, other := range c.nodes {
		if other != n {
			others = append(others, other)
		}
	}
	return others
}

func TestALostLeaderIsSucceededWithoutTheLibrarysTimers(t *testing.T) {
	t.Parallel()
	for _, size := range []int{3, 5} {
		c := newPulsingCluster(t, size)
		acknowledged := c.write("x", 5, 10, c.nodes...)
		c.converge(acknowledged, c.nodes...)
		leader, _ := c.leader(testGroup, c.nodes...)
		rest := c.others(leader)
		// One voter lacks the last writes, and so must not be the one that stands.
		c.partition(rest[0])
		acknowledged = append(acknowledged, c.write("y", 5, 10, c.nodes...)...)
		leader.stop()
		c.heal()
		acknowledged = append(acknowledged, c.write("z", 5, 10, rest...)...)
		c.converge(acknowledged, rest...)
	}
}

func TestAVoterEndorsesOneCandidateAtATime(t *testing.T) {
	r := new(reign)
	if !r.endorse("a", frozen) || r.endorse("b", frozen) || !r.endorse("a", frozen) || !r.endorse("b", 0) {
		t.Error("a voter must keep to its candidate, until that endorsement has lapsed")
	}
}

func TestOneFollowerThatMissesTheLeaderUnseatsNoOne(t *testing.T) {
	t.Parallel()
	c := newPulsingCluster(t, 3)
	c.converge(c.write("x", 1, 10, c.nodes...), c.nodes...)
	leader, term := c.leader(testGroup, c.nodes...)
	cutOff := c.others(leader)[0]
	c.cuts.Store([2]rpc.PeerID{cutOff.id, leader.id}, true)
	eventually(t, "it misses the leader", func() bool { return cutOff.group().misses(cutOff.group().followed()) })
	instance := cutOff.group().instance.Load()
	if agreeing := instance.canvass([]rpc.PeerID{c.others(leader)[1].id}, term, false); len(agreeing) > 0 {
		t.Errorf("the other follower agrees: %v", agreeing)
	}
	instance.succeed(cutOff.group().followed())
	must(t, <-leader.proposeAsync(term, "y"))
}

func TestALeaderWithAHungDiskReleasesItsProposersAndIsSucceeded(t *testing.T) {
	t.Parallel()
	c := newPulsingCluster(t, 3)
	acknowledged := c.write("x", 1, 10, c.nodes...)
	c.converge(acknowledged, c.nodes...)
	leader, term := c.leader(testGroup, c.nodes...)
	disk := leader.stall(isLogSync)
	if err := <-leader.proposeAsync(term, "stuck"); !errors.Is(err, ErrLeadershipLost) || leader.Stalled() == nil {
		t.Fatalf("the proposal gave %v, and the disk is %v", err, leader.Stalled())
	}
	acknowledged = append(acknowledged, c.write("y", 5, 10, c.others(leader)...)...)
	disk.open()
	c.converge(acknowledged, c.nodes...)
	eventually(t, "the disk counts as sound again", func() bool { return leader.Stalled() == nil })
}
