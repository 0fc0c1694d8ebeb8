package raftlog

import (
	"context"
	"math"
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// maxBatch is how many entries the library syncs, or reads for a follower, at once.
const maxBatch = 32

// instance is one run of the library's Raft, and its transport. A group
// replaces it wherever the library's own state would go stale: around a
// snapshot install, after a failed transfer, and in a forced recovery.
type instance struct {
	group  *Group
	raft   *raft.Raft
	header raft.RPCHeader
	inbox  chan raft.RPC
	ctx    context.Context // ends at stop
	cancel context.CancelFunc
	tasks  tasks
	// ledTerm is the last term in which it was elected. group.mu guards it.
	ledTerm uint64
}

func (g *Group) startInstance() (*instance, error) {
	self, timeout := g.host.config.Self, g.host.config.HeartbeatTimeout
	r := &instance{group: g, header: headerOf(self), inbox: make(chan raft.RPC, 16)}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	config := &raft.Config{
		ProtocolVersion: raft.ProtocolVersionMax,
		LocalID:         raft.ServerID(self),
		Logger:          raftLogger(g.logger),
		// One more than it should be: see campaign.
		HeartbeatTimeout:   timeout + 1,
		ElectionTimeout:    timeout + 1,
		LeaderLeaseTimeout: timeout,
		// Only a fallback: followers are told of each commit at once.
		CommitTimeout:            4 * timeout,
		MaxAppendEntries:         maxBatch,
		BatchApplyCh:             true,
		SnapshotInterval:         24 * time.Hour,
		SnapshotThreshold:        math.MaxUint64,
		NoSnapshotRestoreOnStart: true,
		NoLegacyTelemetry:        true,
	}
	var err error
	if r.raft, err = raft.NewRaft(config, g.machine, g.log, g.stable, markerStore{g.machine}, transport{r}); err != nil {
		r.cancel()
		return nil, err
	}
	g.instance.Store(r)
	// A filter runs on Raft's own goroutine, so Lead turns false before a deposed leader can vote.
	r.raft.RegisterObserver(raft.NewObserver(nil, false, func(o *raft.Observation) bool {
		switch o.Data.(type) {
		case raft.RaftState, raft.LeaderObservation:
			r.observe()
		}
		return false
	}))
	r.observe()
	return r, nil
}

// campaign makes a new instance stand for election now, which the library does
// when its timeout is lowered. Pre-vote keeps this from unseating a leader.
func (r *instance) campaign() {
	c := r.raft.ReloadableConfig()
	c.HeartbeatTimeout = r.group.host.config.HeartbeatTimeout
	if err := r.raft.ReloadConfig(c); err != nil {
		r.group.logger.Warn("cannot stand for election early", "error", err)
	}
}

// observe brings the group's view of who leads up to date.
func (r *instance) observe() {
	g := r.group
	g.mu.Lock()
	defer g.mu.Unlock()
	var leader rpc.PeerID
	leads := false
	if r.ctx.Err() == nil {
		_, id := r.raft.LeaderWithID()
		leader, leads = rpc.PeerID(id), r.raft.State() == raft.Leader
	}
	changed := leader != g.Leader()
	g.leader.Store(&leader)
	term := r.raft.CurrentTerm()
	if leader != "" && term > g.leaderTerm {
		if g.leaderTerm != 0 {
			g.leaderChanges.Add(1)
		}
		g.leaderTerm = term
		if leader != g.host.config.Self {
			g.reign.Store(&reign{leader: leader, term: term})
		}
	}
	if l := g.leadership.Load(); l != nil && !leads {
		g.leadership.Store(nil)
		l.end()
		changed = true
	}
	if leads && term > r.ledTerm {
		r.ledTerm = term
		l := newLeadership(r, term)
		g.leadership.Store(l)
		r.tasks.start(l.begin)
	}
	if changed {
		g.signalChange()
	}
}

// members returns the latest configuration, which may not be committed.
func (r *instance) members() *members {
	return membersOf(0, r.raft.GetConfiguration().Configuration())
}

func (r *instance) stop() {
	r.cancel()
	r.observe()
	_ = r.raft.Shutdown().Error() // It only waits.
	r.tasks.wait()
}
