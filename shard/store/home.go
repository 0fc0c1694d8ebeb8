package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Home is the replicated state from which a graph's writer starts.
type Home struct {
	// Descriptor is the last one committed, or nil before the first commit.
	Descriptor *schema.Descriptor
	// Outbox ascends by version and number. It may end with staged pieces of a version that never committed.
	Outbox   []Piece
	Outcomes []Outcome
}

// ReadHome reads what the graph's home has recorded.
func (r *Replica) ReadHome(graph schema.GraphID) (Home, error) {
	r.mu.RLock()
	p, loaded := r.parts[graph], r.loaded
	r.mu.RUnlock()
	if !loaded {
		return Home{}, ErrClosed
	}
	if p == nil {
		return Home{}, nil
	}
	if err := p.enter(); err != nil {
		return Home{}, err
	}
	defer p.leave()
	it, err := r.db.NewIter(nil)
	if err != nil {
		return Home{}, err
	}
	var home Home
	each := func(kind byte, read func(*wire.Reader)) {
		it.SetBounds(p.key(kind), p.key(kind+1))
		for ok := it.First(); ok && err == nil; ok = it.Next() {
			reader := wire.NewReader(slices.Clone(it.Value()))
			read(reader)
			err = reader.Err()
		}
		err = errors.Join(err, it.Error())
	}
	each(kindDescriptor, func(r *wire.Reader) { home.Descriptor, _ = schema.ReadDescriptor(r) })
	each(kindSchema, func(r *wire.Reader) { home.Descriptor.Schema = schema.ReadSchema(r) })
	each(kindOutbox, func(r *wire.Reader) { home.Outbox = append(home.Outbox, readPiece(r)) })
	each(kindOutcome, func(r *wire.Reader) { home.Outcomes = append(home.Outcomes, readOutcome(r)) })
	if err = errors.Join(err, it.Close()); err != nil {
		return Home{}, fmt.Errorf("reading graph %d on shard %d: %w", graph, r.shard, err)
	}
	return home, nil
}

// commitLocal writes a batch of the replica's own, which no log entry stands for.
func commitLocal(b *pebble.Batch) error { return errors.Join(b.Commit(pebble.NoSync), b.Close()) }
