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
	Outbox []Piece
	// Requests has the last request of each lane. Outcome gives the rest of what is known of one.
	Requests []RequestID
	// OldestKey and NewestKey are the ends of the queue of write keys. They are zero if it is empty.
	OldestKey, NewestKey KeyPlace
}

// ReadHome reads what the graph's home has recorded.
func (r *Replica) ReadHome(graph schema.GraphID) (home Home, err error) {
	if err := r.readPart(graph, home.read); err != nil {
		return Home{}, fmt.Errorf("reading graph %d on shard %d: %w", graph, r.shard, err)
	}
	return home, nil
}

func (home *Home) read(p *part) error {
	it, err := p.replica.db.NewIter(nil)
	if err != nil {
		return err
	}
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
	each(kindOutcome, func(r *wire.Reader) { home.Requests = append(home.Requests, readOutcome(r).RequestID) })
	keyAt := func(seek func() bool) (place KeyPlace) {
		if seek() {
			reader := wire.NewReader(it.Value())
			place = readKeyPlace(reader)
			err = errors.Join(err, reader.Err())
		}
		err = errors.Join(err, it.Error())
		return place
	}
	it.SetBounds(p.key(kindKeyQueue), p.key(kindKeyQueue+1))
	home.OldestKey = keyAt(it.First)
	home.NewestKey = keyAt(it.Last)
	return errors.Join(err, it.Close())
}

// Outcome returns the last committed outcome of a lane, or nil.
func (r *Replica) Outcome(graph schema.GraphID, lane Lane) (outcome *Outcome, err error) {
	err = r.readPart(graph, func(p *part) error {
		return r.get(appendLaneKey(p.key(kindOutcome), lane), func(reader *wire.Reader) { outcome = new(readOutcome(reader)) })
	})
	return outcome, err
}

// get calls read with a copy of a key's value, if the key is there.
func (r *Replica) get(key []byte, read func(*wire.Reader)) error {
	stored, closer, err := r.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	reader := wire.NewReader(slices.Clone(stored))
	read(reader)
	return errors.Join(reader.Err(), closer.Close())
}

// readPart calls read with a graph's part, unless the graph has nothing here.
func (r *Replica) readPart(graph schema.GraphID, read func(*part) error) error {
	r.mu.RLock()
	p, loaded := r.parts[graph], r.loaded
	r.mu.RUnlock()
	if !loaded {
		return ErrClosed
	}
	if p == nil {
		return nil
	}
	if err := p.enter(); err != nil {
		return err
	}
	defer p.leave()
	return read(p)
}

// commitLocal writes a batch of the replica's own, which no log entry stands for.
func commitLocal(b *pebble.Batch) error { return errors.Join(b.Commit(pebble.NoSync), b.Close()) }
