package raftlog

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// Role is a replica's part in its group.
type Role uint8

// A learner is a Follower, and so is a replica that has stopped.
const (
	Follower Role = iota
	Candidate
	Leader
)

func (r Role) String() string { return [...]string{"follower", "candidate", "leader"}[r] }

// Status is what one replica knows of its group.
type Status struct {
	Role   Role
	Term   uint64
	Leader rpc.PeerID
	// Commit, Applied and Last are indexes. LastTerm is the term of entry Last.
	Commit, Applied, Last, LastTerm uint64
	// Voters and Learners are the latest configuration, which may not be committed.
	Voters, Learners []rpc.PeerID
	// Match is, on the leader, how far each member's log is known to agree, its own included.
	Match map[rpc.PeerID]uint64
	// Answering are, on the leader, the voters that answer it, itself included.
	Answering []rpc.PeerID
	// LeaderChanges counts the elections that this replica has learnt of, after its first.
	LeaderChanges int64
	// LogBytes is the log's size as Config.LogBytes counts it.
	LogBytes int64
}

// Status never waits for Raft's goroutine.
func (g *Group) Status() Status {
	r := g.instance.Load()
	m, applied, b := r.members(), g.machine.marker().index, g.log.bounds()
	s := Status{
		Term: g.stable.term.Load(), Leader: g.Leader(),
		Commit: max(r.raft.CommitIndex(), applied), Applied: applied, Last: b.last, LastTerm: b.lastTerm,
		Voters: m.voters, Learners: m.learners, LogBytes: int64(b.end - b.start), LeaderChanges: g.leaderChanges.Load(),
	}
	if l := g.leadership.Load(); l != nil {
		s.Role, s.Match = Leader, map[rpc.PeerID]uint64{}
		for _, id := range slices.Concat(m.voters, m.learners) {
			alive := true
			if s.Match[id] = b.last; id != g.host.config.Self {
				s.Match[id], alive = l.follower(id).progress()
			}
			if alive && slices.Contains(m.voters, id) {
				s.Answering = append(s.Answering, id)
			}
		}
	} else if r.raft.State() == raft.Candidate {
		s.Role = Candidate
	}
	return s
}

// leaderlessTimeouts is how many heartbeat timeouts a group may go without a leader before that is logged. An election takes about two.
const leaderlessTimeouts = 6

// leaderless is a group's present spell without a leader.
type leaderless struct {
	since    time.Time
	reported bool
}

// reportLeaderless logs, once for each spell, that a voter's group cannot elect a leader, and then that it has.
func (g *Group) reportLeaderless() {
	switch spell := &g.leaderless; {
	case g.Leader() != "":
		if spell.reported {
			g.logger.Info("a group has a leader again", "after", time.Since(spell.since).Round(time.Second))
		}
		*spell = leaderless{}
	case spell.since.IsZero():
		spell.since = time.Now()
	case !spell.reported && time.Since(spell.since) > leaderlessTimeouts*g.host.config.HeartbeatTimeout:
		if spell.reported = slices.Contains(g.instance.Load().members().voters, g.host.config.Self); spell.reported {
			g.logger.Warn("a group has no leader")
		}
	}
}
