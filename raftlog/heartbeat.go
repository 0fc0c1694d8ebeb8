package raftlog

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Heartbeats ride on the pulse. Each ping from a follower lists the groups, with their terms, in which it follows that
// peer, and the answer says for each whether the peer still leads. So one exchange serves both ends of all those groups.
//
// A heartbeat goes on the wire only to a follower that is not asking: one that has just started, or of an older release.

// beatsPerTimeout leaves room in each beat for the library's own pause, of up to a fifth of the timeout.
const beatsPerTimeout = 4

// rider is the host as its pulse sees it.
type rider struct{ *Host }

// Beat implements pulse.Rider.
func (h rider) Beat() map[rpc.PeerID][]byte {
	questions := map[rpc.PeerID][]byte{}
	unfit := h.config.Pulse.Unfit() != nil
	for id, g := range h.running() {
		if l := g.leadership.Load(); l != nil && unfit {
			l.resign()
		}
		if r := g.followed(); r != nil {
			questions[r.leader] = wire.AppendUint(wire.AppendUint(questions[r.leader], id), r.term)
			g.seekSuccession(r)
		}
	}
	return questions
}

// Answer implements pulse.Rider. A leader that cannot call the follower is of no use to it, and says that it does not lead.
func (h rider) Answer(from rpc.PeerID, questions []byte) []byte {
	reachable := h.config.Client.Path(from).Condition != rpc.Silent
	var answers []byte
	for r := wire.NewReader(questions); r.More(); {
		g, term := h.Group(wire.ReadUint[GroupID](r)), r.Uint()
		answers = wire.AppendBool(answers, reachable && g != nil && g.noteQuestion(from, term))
	}
	return answers
}

// noteQuestion takes a follower's question as its answer to a heartbeat, and reports whether this replica leads that term.
func (g *Group) noteQuestion(from rpc.PeerID, term uint64) bool {
	l := g.leadership.Load()
	if l == nil || l.term != term || l.ctx.Err() != nil {
		return false
	}
	l.mu.Lock()
	f := l.followers[from]
	l.mu.Unlock()
	if f != nil {
		f.mu.Lock()
		f.asked = time.Now()
		f.heard = f.asked
		f.mu.Unlock()
	}
	return true
}

// Hear implements pulse.Rider.
func (h rider) Hear(from rpc.PeerID, questions, answers []byte) {
	asked := wire.NewReader(questions)
	for _, leads := range answers {
		g, term := h.Group(wire.ReadUint[GroupID](asked)), asked.Uint()
		if g == nil {
			continue
		}
		r := g.followed()
		if r == nil || r.leader != from || r.term != term {
			continue
		}
		if leads == 0 {
			r.denials.Add(1)
			continue
		}
		r.denials.Store(0)
		// The library needs to hear only often enough to hold off its own timer.
		now := time.Now()
		if fed := r.fed.Load(); fed == nil || now.Sub(*fed) > h.config.HeartbeatTimeout/beatsPerTimeout {
			r.fed.Store(&now)
			g.instance.Load().queueHeartbeat(&raft.AppendEntriesRequest{RPCHeader: headerOf(from), Term: term})
		}
	}
}

// queueHeartbeat gives Raft's goroutine a heartbeat, unless it has other messages to hear from.
func (r *instance) queueHeartbeat(a *raft.AppendEntriesRequest) {
	if len(r.inbox) > 0 {
		return
	}
	select {
	case r.inbox <- raft.RPC{Command: a, RespChan: make(chan raft.RPCResponse, 1)}:
	default:
	}
}

// heartbeat answers the library's heartbeat to a follower, at a beat that all groups share.
func (f *follower) heartbeat() (verdict, error) {
	beat := f.instance.timeout() / beatsPerTimeout
	if !pauseUntilBeat(f.leadership.ctx, beat) {
		return verdict{}, ErrNotLeader
	}
	defer f.announceCommit()
	f.mu.Lock()
	asking := !f.silent && time.Since(f.asked) < beat
	if !asking && !f.asked.IsZero() {
		// It may have restarted, and so forgotten the commit index.
		f.asked = time.Time{}
		f.told = 0
	}
	f.mu.Unlock()
	if asking && f.instance.group.host.config.Client.Path(f.id).Condition != rpc.Silent {
		return verdict{term: f.leadership.term, accepted: true}, nil
	}
	v, err := f.send(position{}, nil, f.instance.timeout())
	if err != nil {
		f.mu.Lock()
		f.silent = true
		f.told = 0 // It forgets the commit index if it restarts.
		f.mu.Unlock()
	}
	return v, err
}
