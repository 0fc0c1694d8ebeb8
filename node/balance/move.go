package balance

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// Kind is what a move does.
type Kind string

// These change only the map.
const (
	// Settle records that a new or recovered group has a leader.
	Settle Kind = "settle"
	// Assign gives Node a replica, in place of Replaces if that is set.
	Assign Kind = "assign"
	// Retire makes Node the replica that leaves. With no Node, none does.
	Retire Kind = "retire"
	// Expel removes a member that has been drained.
	Expel Kind = "expel"
)

// These are carried out by the group's leader.
const (
	// AddLearner starts sending Node the log.
	AddLearner Kind = "add learner"
	// Promote makes Node a voter, if it has caught up.
	Promote Kind = "promote"
	// Transfer makes Node the leader.
	Transfer Kind = "transfer"
	// Drop takes Node out of the group, and then out of the map.
	Drop Kind = "drop"
)

// Move is one step towards balance.
type Move struct {
	Kind     Kind
	Group    schema.ShardID
	Node     rpc.PeerID
	Replaces rpc.PeerID
	// Leader, if set, is the node that must carry the move out before it is applied to the map.
	Leader rpc.PeerID
}

// Apply makes the move's change to m, and reports whether it has one.
func (move Move) Apply(m *catalog.Map) bool {
	group := m.Groups()[move.Group]
	switch move.Kind {
	case Settle:
		group.Founding, group.Forced = false, false
		for len(m.Forming) > 0 && !m.Forming[0].Founding {
			m.Shards, m.Forming = append(m.Shards, m.Forming[0]), m.Forming[1:]
		}
	case Assign:
		group.Replicas, group.Leaving = append(group.Replicas, move.Node), move.Replaces
	case Retire:
		group.Leaving = move.Node
	case Expel:
		m.Expel(move.Node)
	case Drop:
		held := slices.Contains(group.Replicas, move.Node)
		group.Drop(move.Node)
		return held
	case AddLearner, Promote, Transfer:
		return false
	}
	return true
}
