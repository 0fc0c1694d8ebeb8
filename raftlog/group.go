package raftlog

import (
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// Group is this node's replica of a Raft group.
type Group struct {
	host    *Host
	id      GroupID
	logger  *slog.Logger
	log     *logStore
	stable  *stableStore
	machine *machine

	// lifecycle is held to replace the instance, and to take part of a snapshot.
	lifecycle sync.Mutex
	stopped   bool
	incoming  *incomingSnapshot
	instance  atomic.Pointer[instance] // the latest, which may have stopped

	// mu is held to change the next two.
	mu         sync.Mutex
	leadership atomic.Pointer[leadership] // nil unless the library leads
	leader     atomic.Pointer[rpc.PeerID]
	changed    atomic.Pointer[chan struct{}]

	// reign is the last term in which this replica heard from a leader other than itself.
	reign atomic.Pointer[reign]
	// leaderTerm is the last term whose leader this replica learnt of. mu guards it.
	leaderTerm uint64
	// leaderChanges counts those terms, but for the first.
	leaderChanges atomic.Int64
	// leaderless belongs to the host's periodic task.
	leaderless leaderless
}

func newGroup(h *Host, id GroupID, user StateMachine) *Group {
	g := &Group{host: h, id: id, logger: h.config.Logger.With("group", uint32(id))}
	g.machine = &machine{group: g, user: user, markerKey: key(id, tagMarker)}
	g.leader.Store(new(rpc.PeerID))
	g.changed.Store(new(make(chan struct{})))
	return g
}

func startGroup(h *Host, id GroupID, user StateMachine, bootstrap []rpc.PeerID) (*Group, error) {
	g := newGroup(h, id, user)
	if err := g.openStorage(); err != nil {
		return nil, explain(h.config.Dir, err)
	}
	if len(bootstrap) > 0 && g.log.bounds().last == 0 {
		if err := g.found(bootstrap); err != nil {
			return nil, err
		}
	}
	if err := g.machine.load(); err != nil {
		return nil, explain(h.config.Dir, err)
	}
	r, err := g.startInstance()
	if err != nil {
		user.Unload()
		return nil, err
	}
	if voters := r.members().voters; len(voters) > 0 && voters[0] == h.config.Self {
		r.campaign()
	}
	return g, nil
}

func (g *Group) openStorage() (err error) {
	if g.stable, err = openStable(g.host, g.id); err != nil {
		return err
	}
	if g.log, err = openLog(g.host, g.id, g.mayOverlap); err != nil {
		return err
	}
	return g.alignLog()
}

// alignLog reads the marker and makes the log continue from it. The two differ
// after a snapshot has replaced the state, also if a crash came in between.
func (g *Group) alignLog() error {
	if err := g.machine.loadMarker(); err != nil {
		return err
	}
	applied := g.machine.marker().position
	if first := g.log.bounds().first; first > max(applied.index, 1) {
		return fmt.Errorf("the state of group %d ends at entry %d, but its log starts at entry %d", g.id, applied.index, first)
	}
	if applied.index > 0 && !g.log.holds(applied) {
		g.stable.raiseTerm(applied.term)
		g.log.restart(applied)
	}
	return nil
}

// found writes the first entry of a new group.
func (g *Group) found(voters []rpc.PeerID) error {
	distinct := slices.Compact(slices.Sorted(slices.Values(voters)))
	if len(distinct) != len(voters) || distinct[0] == "" || !slices.Contains(voters, g.host.config.Self) {
		return fmt.Errorf("the founders %q must be distinct and include this node, %q", voters, g.host.config.Self)
	}
	return g.appendVoters(voters, 1)
}

// appendVoters writes a configuration to the log of a group whose Raft is not running.
func (g *Group) appendVoters(voters []rpc.PeerID, term uint64) error {
	g.stable.raiseTerm(term)
	data := raft.EncodeConfiguration((&members{voters: voters}).configuration())
	return g.log.StoreLog(&raft.Log{Index: g.log.bounds().last + 1, Term: term, Type: raft.LogConfiguration, Data: data})
}

// recreate stops the Raft, runs between, and starts another on what the stores
// then hold. The caller holds lifecycle.
func (g *Group) recreate(between func() error) *instance {
	g.instance.Load().stop()
	if err := between(); err != nil {
		g.host.fatal(err)
	}
	r, err := g.startInstance()
	if err != nil {
		g.host.fatal(err)
	}
	return r
}

func (g *Group) stop() {
	g.lifecycle.Lock()
	defer g.lifecycle.Unlock()
	g.stopped = true
	g.dropIncoming()
	g.instance.Load().stop()
	g.machine.user.Unload()
	g.log.close()
}

// Lead reports whether this replica leads, and has applied all earlier terms.
// Once it has stopped being true for a term, it is never again true for that term.
func (g *Group) Lead() (term uint64, ok bool) {
	if l := g.leadership.Load(); l != nil && l.phase.Load() == phaseServing {
		return l.term, true
	}
	return 0, false
}

// Leader returns this replica's best guess of who leads, or "".
func (g *Group) Leader() rpc.PeerID { return *g.leader.Load() }

// Changed returns a channel that is closed at the next change of Lead or Leader.
// Call it before them, so as to miss none.
func (g *Group) Changed() <-chan struct{} { return *g.changed.Load() }

func (g *Group) signalChange() { close(*g.changed.Swap(new(make(chan struct{})))) }

// serving returns the leadership of term, if Lead would report it.
func (g *Group) serving(term uint64) (*leadership, error) {
	if l := g.leadership.Load(); l != nil && l.term == term && l.phase.Load() == phaseServing {
		return l, nil
	}
	return nil, ErrNotLeader
}
