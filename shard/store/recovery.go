package store

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Position is how much of a graph a shard has. After a recovery from a lost majority it may not be what the home expects.
type Position struct {
	// Applied is the last version that is whole here.
	Applied schema.Version
	// NextNode is above the id of every node here.
	NextNode value.NodeID
}

// Position returns how much of a graph this replica has.
func (r *Replica) Position(graph schema.GraphID) (Position, error) {
	p := r.part(graph)
	if p == nil {
		return Position{}, nil
	}
	if err := p.enter(); err != nil {
		return Position{}, err
	}
	defer p.leave()
	position := Position{Applied: schema.Version(p.applied.Load())}
	nodes := p.key(kindNode)
	it, err := r.db.NewIter(&pebble.IterOptions{LowerBound: nodes, UpperBound: spanEnd(nodes)})
	if err != nil {
		return Position{}, err
	}
	if it.Last() {
		last, _ := readNumber(it.Key()[len(nodes):])
		position.NextNode = value.NodeID(last + 1)
	}
	return position, it.Close()
}

// rollBack removes the data and the garbage lists of versions after the last whole one. It reads all of the graph's keys.
func (p *part) rollBack(b *pebble.Batch) {
	applied := schema.Version(p.applied.Load())
	it, err := p.replica.db.NewIter(&pebble.IterOptions{LowerBound: p.key(firstDataKind), UpperBound: spanEnd(p.prefix)})
	if err == nil {
		for ok := it.First(); ok; ok = it.Next() {
			if _, version := splitVersion(it.Key()); version > applied {
				remove(b, it.Key())
			}
		}
		err = errors.Join(it.Close(), b.DeleteRange(appendNumber(p.key(kindGarbage), applied+1), spanEnd(p.key(kindGarbage)), nil))
	}
	if err != nil {
		// Going on would let this replica drift from the others.
		panic(fmt.Errorf("shard %d: %w", p.replica.shard, err))
	}
}
