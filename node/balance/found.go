package balance

import (
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// Found places the catalog and the first shards on the members of m, which has no groups yet.
func Found(m *catalog.Map, shards int) {
	nodes := active(m)
	m.Catalog = place(m, 0, nodes)
	for id := range schema.ShardID(shards) {
		m.Shards = append(m.Shards, place(m, id+1, nodes))
	}
}

// Grow adds forming shards to m until it has total shards, on the active members that are up.
func Grow(m *catalog.Map, total int, up func(rpc.PeerID) bool) error {
	if total > catalog.MaxShards {
		return fmt.Errorf("a cluster may have %d shards, and this would make %d", catalog.MaxShards, total)
	}
	nodes := filter(active(m), up)
	if want := wanted(m, 1); 2*len(nodes) <= want {
		return fmt.Errorf("a new shard needs %d storage nodes, and %d are up", want, len(nodes))
	}
	for id := len(m.Groups()); id <= total; id++ {
		m.Forming = append(m.Forming, place(m, schema.ShardID(id), nodes))
	}
	return nil
}

// place chooses the founders of a new group. The first of them will be its first leader.
func place(m *catalog.Map, id schema.ShardID, nodes []rpc.PeerID) catalog.Shard {
	loads, firsts := loads(m), map[rpc.PeerID]int{}
	for _, shard := range m.Groups()[1:] {
		if len(shard.Replicas) > 0 {
			firsts[shard.Replicas[0]]++
		}
	}
	var replicas []rpc.PeerID
	for range min(wanted(m, id), len(nodes)) {
		next := best(nodes, func(id rpc.PeerID) []int { return []int{zoneMates(m, replicas, id), loads[id]} })
		replicas, nodes = append(replicas, next), without(nodes, next)
	}
	first := best(replicas, func(id rpc.PeerID) []int { return []int{firsts[id]} })
	return catalog.Shard{ID: id, Replicas: slices.Insert(without(replicas, first), 0, first), Founding: true}
}
