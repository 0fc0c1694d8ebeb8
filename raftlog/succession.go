package raftlog

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A succession replaces a lost leader sooner than the library's timers, which stay as the fallback.
//
// A voter that misses its leader polls the others. If a majority misses the leader too, and none of those
// is more current, it asks for their endorsements. With a majority of those it stands for election at once.
//
// That election is an ordinary one, so a succession cannot break safety. But it skips the pre-vote, and two
// candidates would split the votes and wait out a timeout. So a voter endorses only one candidate at a time.
const (
	// denialsToMiss is how often a leader must say that it no longer leads. It says so once in many a transfer.
	denialsToMiss = 2
	// A poll and an endorsement each last for a part of the heartbeat timeout.
	pollsPerTimeout        = 4
	endorsementsPerTimeout = 2
)

// reign is a term whose leader, another node, this replica has heard from.
type reign struct {
	leader rpc.PeerID
	term   uint64
	// denials counts the leader's answers in a row that it does not lead.
	denials atomic.Int32
	// fed is when the library was last given a heartbeat from the pulse.
	fed     atomic.Pointer[time.Time]
	seeking atomic.Bool

	mu         sync.Mutex
	endorsed   rpc.PeerID
	endorsedAt time.Time
}

// followed returns the reign of the present term, or nil.
func (g *Group) followed() *reign {
	if r := g.reign.Load(); r != nil && r.term == g.Term() {
		return r
	}
	return nil
}

// misses reports whether this replica has lost its leader, and is fit to help choose another.
func (g *Group) misses(r *reign) bool {
	c := &g.host.config
	lost := r.denials.Load() >= denialsToMiss || c.Client.Path(r.leader).Condition == rpc.Silent
	return lost && c.Pulse.Unfit() == nil
}

// endorse reports whether this replica may support a candidate, and then supports no other for a while.
func (r *reign) endorse(candidate rpc.PeerID, lasts time.Duration) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.endorsed != candidate && time.Since(r.endorsedAt) < lasts {
		return false
	}
	r.endorsed = candidate
	r.endorsedAt = time.Now()
	return true
}

// seekSuccession starts an attempt to succeed the leader if that is missed, and no attempt is under way.
func (g *Group) seekSuccession(r *reign) {
	if !g.misses(r) || r.seeking.Swap(true) {
		return
	}
	instance := g.instance.Load()
	started := instance.tasks.start(func() {
		defer r.seeking.Store(false)
		instance.succeed(r)
	})
	if !started {
		r.seeking.Store(false)
	}
}

func (r *instance) succeed(past *reign) {
	g, self := r.group, r.group.host.config.Self
	voters := r.members().voters
	if !slices.Contains(voters, self) {
		return
	}
	others := slices.DeleteFunc(slices.Clone(voters), func(id rpc.PeerID) bool { return id == self || id == past.leader })
	own, needed := g.standing(), len(voters)/2
	missing := r.canvass(others, past.term, false)
	if len(missing) < needed || slices.ContainsFunc(missing, own.yieldsTo) {
		return
	}
	if !past.endorse(self, r.timeout()/endorsementsPerTimeout) {
		return
	}
	others = others[:0]
	for _, voter := range missing {
		others = append(others, voter.id)
	}
	if len(r.canvass(others, past.term, true)) < needed {
		return
	}
	// The library ignores TimeoutNow if its own timer has made it a candidate. A heartbeat from no one makes it a follower again.
	v, err := r.deliver(r.ctx, &raft.AppendEntriesRequest{RPCHeader: headerOf(""), Term: past.term})
	if err == nil && v.term == past.term {
		g.logger.Debug("standing for election in place of a lost leader", "leader", past.leader, "term", past.term)
		_, _ = r.deliver(r.ctx, &raft.TimeoutNowRequest{RPCHeader: r.header}) // It fails only if the instance stops.
	}
}

// standing orders the voters by how well they would do as the next leader.
type standing struct {
	id   rpc.PeerID
	last position
	// lot breaks ties. It differs between groups, so that a dead node's groups go to several others.
	lot uint64
}

func (g *Group) standing() standing {
	b := g.log.bounds()
	return standing{id: g.host.config.Self, last: position{b.last, b.lastTerm}, lot: lotOf(g.host.config.Self, g.id)}
}

func lotOf(id rpc.PeerID, group GroupID) uint64 {
	lot := uint64(group)
	for _, c := range []byte(id) {
		lot = (lot ^ uint64(c)) * 0x9e3779b97f4a7c15
		lot ^= lot >> 29
	}
	return lot
}

func (s standing) yieldsTo(other standing) bool {
	return cmp.Or(cmp.Compare(other.last.term, s.last.term), cmp.Compare(other.last.index, s.last.index),
		cmp.Compare(other.lot, s.lot), cmp.Compare(other.id, s.id)) > 0
}

// canvass returns the standing of those voters that miss the leader of a term. With binding, they also endorse this replica.
func (r *instance) canvass(voters []rpc.PeerID, term uint64, binding bool) []standing {
	ctx, cancel := context.WithTimeout(r.ctx, r.timeout()/pollsPerTimeout)
	defer cancel()
	request := wire.AppendBool(newRequest(r.group.id, term, 0), binding)
	var mu sync.Mutex
	var agreeing []standing
	var calls sync.WaitGroup
	for _, id := range voters {
		calls.Go(func() {
			reply, _ := r.group.host.config.Client.Call(ctx, id, methodCanvass, request) // No reply is a no.
			if answer := wire.NewReader(reply); answer.Bool() {
				mu.Lock()
				defer mu.Unlock()
				agreeing = append(agreeing, standing{id, readPosition(answer), lotOf(id, r.group.id)})
			}
		})
	}
	calls.Wait()
	return agreeing
}

// answerCanvass touches neither Raft's goroutine nor the disk.
func (h *Host) answerCanvass(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	fields := wire.NewReader(request)
	g, term, binding := h.Group(wire.ReadUint[GroupID](fields)), fields.Uint(), fields.Bool()
	if g == nil || h.config.Pulse == nil {
		return nil, errStopped
	}
	r, candidate := g.followed(), rpc.Caller(ctx)
	agrees := r != nil && r.term == term && g.misses(r) && slices.Contains(g.instance.Load().members().voters, candidate)
	if agrees && binding {
		agrees = r.endorse(candidate, h.config.HeartbeatTimeout/endorsementsPerTimeout)
	}
	return g.standing().last.append(wire.AppendBool(nil, agrees)), fields.Err()
}

// resign ends the leadership of a node that is unfit, if enough fit voters are left to elect another.
// It needs no disk. The proposers are released at once, and the followers hear that the term has no leader.
func (l *leadership) resign() {
	r, g := l.instance, l.instance.group
	voters := r.members().voters
	fit := 0
	for _, id := range voters {
		if g.host.config.Pulse.Fit(id) {
			fit++
		}
	}
	if 2*fit <= len(voters) || l.ctx.Err() != nil {
		return
	}
	g.logger.Debug("giving up the leadership of a group", "term", l.term)
	l.leave()
	l.end()
	g.host.tasks.start(func() { g.restart(r) })
}
