package schema

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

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

// BlockEnd returns the first id after the block of a node.
func (p *Placement) BlockEnd(id value.NodeID) value.NodeID {
	return value.NodeID((uint64(id)/p.Block + 1) * p.Block)
}

// NewPlacement deals blocks round shards 1 to count, starting at the home.
func NewPlacement(block uint64, home ShardID, count int) Placement {
	return Placement{Block: block, Stretches: []Stretch{{Shards: rotation(home, count)}}}
}

// ShardCount returns the number of shards that take new blocks.
func (p *Placement) ShardCount() int { return len(p.Stretches[len(p.Stretches)-1].Shards) }

// Widen returns a placement that deals the blocks not yet begun round shards 1 to count, new shards first.
func (p *Placement) Widen(nextNode value.NodeID, count int) Placement {
	first := max(1, (uint64(nextNode)+p.Block-1)/p.Block)
	kept := slices.DeleteFunc(slices.Clone(p.Stretches), func(s Stretch) bool { return s.FirstBlock >= first })
	return Placement{p.Block, append(kept, Stretch{first, rotation(ShardID(p.ShardCount()+1), count)})}
}

func rotation(first ShardID, count int) []ShardID {
	shards := make([]ShardID, count)
	for i := range shards {
		shards[i] = ShardID((int(first)-1+i)%count + 1)
	}
	return shards
}
