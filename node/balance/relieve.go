package balance

import (
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// relieve hands a group over if its leader refuses writes for lack of disk space, and reports whether it does.
//
// It takes a majority with room. Otherwise writes would go on until the
// majority had none at all, and then not even a deletion could commit.
func (p *planner) relieve(group *catalog.Shard) bool {
	leader, account := p.Leader(group.ID)
	heirs := filter(account.Voters, func(id rpc.PeerID) bool { return p.willing(id) && p.current(id, group, account) })
	if !p.Reports[leader].Full || 2*len(heirs) <= len(account.Voters) {
		return false
	}
	leads := p.leads()
	heir := best(heirs, func(id rpc.PeerID) []int { return []int{leads[id]} })
	p.moves = append(p.moves, Move{Kind: Transfer, Group: group.ID, Node: heir, Leader: leader})
	return true
}

// current reports whether a node's replica is close enough to the leader's to take over.
func (p *planner) current(id rpc.PeerID, group *catalog.Shard, leader Replica) bool {
	return p.Reports[id].Replicas[group.ID].Applied+maxLag >= leader.Applied
}
