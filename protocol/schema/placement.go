package schema

import "github.com/shoal-graph/shoal/protocol/value"

// Placement says which shard holds each node. Ids are cut into blocks, and
// the blocks of a stretch go round its shards. New shards start a new stretch, so no node ever moves.
type Placement struct {
	// Block is the number of ids in a block.
	Block uint64
	// Stretches ascend by FirstBlock. The first starts at block 0, with the home.
	Stretches []Stretch
}

// Stretch is a run of blocks that are dealt to the same shards.
type Stretch struct {
	FirstBlock uint64
	Shards     []ShardID
}

// Home returns the graph's home shard.
func (p *Placement) Home() ShardID { return p.Stretches[0].Shards[0] }

// Shard returns the shard that holds a node.
func (p *Placement) Shard(id value.NodeID) ShardID {
	block := uint64(id) / p.Block
	i := len(p.Stretches) - 1
	for p.Stretches[i].FirstBlock > block {
		i--
	}
	s := &p.Stretches[i]
	return s.Shards[(block-s.FirstBlock)%uint64(len(s.Shards))]
}
