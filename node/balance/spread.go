package balance

import (
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const (
	// steadyAfter is how long a node must have run before it is made a leader for the sake of evenness.
	steadyAfter = 2 * time.Second
	// maxLag is how many entries a follower may have yet to apply, and still be made the leader.
	maxLag = 256
)

// spreadReplicas starts the moves that most improve first the spread over zones
// and then the spread over nodes. Each strictly improves one without harm to the first, so they come to an end.
func (p *planner) spreadReplicas(idle []*catalog.Shard) {
	for {
		var chosen Move
		bestGain := []int{0, 1} // a difference of one replica cannot be evened out
		for _, group := range idle {
			if group.Leaving != "" {
				continue
			}
			for _, target := range p.targets(group) {
				for _, donor := range group.Replicas {
					if gain := p.gain(group, donor, target); slices.Compare(gain, bestGain) > 0 {
						chosen, bestGain = Move{Group: group.ID, Node: target, Replaces: donor}, gain
					}
				}
			}
		}
		if chosen.Node == "" || p.incoming[chosen.Node] >= maxIncoming {
			return
		}
		p.assign(p.m.Groups()[chosen.Group], chosen.Node, chosen.Replaces)
	}
}

func (p *planner) gain(group *catalog.Shard, donor, target rpc.PeerID) []int {
	zones := zoneMates(p.m, group.Replicas, donor) - zoneMates(p.m, without(group.Replicas, donor), target)
	if group.ID == 0 {
		return []int{zones, 0} // the catalog is too small to count as load
	}
	return []int{zones, p.loads[donor] - p.loads[target]}
}

// leads counts the shards that each node leads.
func (p *planner) leads() map[rpc.PeerID]int {
	leads := map[rpc.PeerID]int{}
	for _, shard := range p.m.Groups()[1:] {
		leader, _ := p.Leader(shard.ID)
		leads[leader]++
	}
	return leads
}

// spreadLeaders hands over one leadership, if some node can pass one to a node
// that leads two fewer, directly or along a chain of nodes that share shards.
// It takes the last link of the shortest chain, which leaves a shorter one.
func (p *planner) spreadLeaders(idle []*catalog.Shard) {
	handovers := map[rpc.PeerID][]Move{}
	for _, group := range idle {
		leader, account := p.Leader(group.ID)
		for _, id := range group.Replicas {
			if group.ID != 0 && id != leader && p.willing(id) && p.Reports[id].Uptime >= steadyAfter && p.current(id, group, account) {
				handovers[leader] = append(handovers[leader], Move{Kind: Transfer, Group: group.ID, Node: id, Leader: leader})
			}
		}
	}
	leads := p.leads()
	nodes := active(p.m)
	for most := len(p.m.Shards); most >= 2; most-- {
		reached := filter(nodes, func(id rpc.PeerID) bool { return leads[id] >= most })
		for i := 0; i < len(reached); i++ {
			for _, handover := range handovers[reached[i]] {
				if leads[handover.Node] <= most-2 {
					p.moves = append(p.moves, handover)
					return
				}
				if !slices.Contains(reached, handover.Node) {
					reached = append(reached, handover.Node)
				}
			}
		}
	}
}
