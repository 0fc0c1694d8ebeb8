package raftlog

import (
	"slices"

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
		Voters: m.voters, Learners: m.learners, LogBytes: int64(b.end - b.start),
	}
	if l := g.leadership.Load(); l != nil {
		s.Role, s.Match = Leader, map[rpc.PeerID]uint64{}
		for _, id := range slices.Concat(m.voters, m.learners) {
			if s.Match[id] = b.last; id != g.host.config.Self {
				s.Match[id], _ = l.follower(id).progress()
			}
		}
	} else if r.raft.State() == raft.Candidate {
		s.Role = Candidate
	}
	return s
}
