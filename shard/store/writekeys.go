package store

import (
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file keeps the outcomes of the writes that clients have named with keys of their own. It needs format 2.
// Each is stored twice: under its key, and in a queue from which the oldest are forgotten.

// Hash is the start of a SHA-256 sum.
type Hash [16]byte

// WriteKey is a client's name for a write, and what it asked for under that name.
type WriteKey struct{ Name, Request Hash }

// KeyPlace is where a key stands in its graph's queue.
type KeyPlace struct {
	Name Hash
	// The key takes up the bytes from Start to End of all that the queue has ever held.
	Start, End uint64
	// Added is a reading of the graph's key clock, which runs only while the graph has a writer.
	Added time.Duration
}

// KeyedOutcome is how the write with a key ended.
type KeyedOutcome struct {
	KeyPlace
	Request Hash
	// Version is the one that committed it.
	Version schema.Version
	// Reply is the reply to the client, or if Failed the text of the error.
	Failed bool
	Reply  []byte
}

func readHash(r *wire.Reader) (h Hash) {
	if copy(h[:], r.Bytes()) != len(h) {
		r.Fail()
	}
	return h
}

// AppendWriteKey appends k.
func AppendWriteKey(dst []byte, k *WriteKey) []byte {
	return wire.AppendString(wire.AppendString(dst, k.Name[:]), k.Request[:])
}

// ReadWriteKey reads what AppendWriteKey wrote.
func ReadWriteKey(r *wire.Reader) *WriteKey { return &WriteKey{readHash(r), readHash(r)} }

func appendKeyPlace(dst []byte, p KeyPlace) []byte {
	dst = wire.AppendString(dst, p.Name[:])
	return wire.AppendInt(wire.AppendUint(wire.AppendUint(dst, p.Start), p.End), int64(p.Added))
}

func readKeyPlace(r *wire.Reader) KeyPlace {
	return KeyPlace{readHash(r), r.Uint(), r.Uint(), time.Duration(r.Int())}
}

func appendKeyedOutcome(dst []byte, o KeyedOutcome) []byte {
	dst = wire.AppendString(appendKeyPlace(dst, o.KeyPlace), o.Request[:])
	return wire.AppendString(wire.AppendBool(wire.AppendUint(dst, o.Version), o.Failed), o.Reply)
}

func readKeyedOutcome(r *wire.Reader) KeyedOutcome {
	return KeyedOutcome{readKeyPlace(r), readHash(r), wire.ReadUint[schema.Version](r), r.Bool(), r.Bytes()}
}

func (a *applying) writeKeys(b *pebble.Batch, e *Entry) {
	for _, place := range e.Forgotten {
		remove(b, append(a.start(kindKeyed), place.Name[:]...))
		remove(b, appendNumber(a.start(kindKeyQueue), place.Start))
	}
	for _, o := range e.Keyed {
		a.scratch = appendKeyedOutcome(a.scratch[:0], o)
		set(b, append(a.start(kindKeyed), o.Name[:]...), a.scratch)
		a.scratch = appendKeyPlace(a.scratch[:0], o.KeyPlace)
		set(b, appendNumber(a.start(kindKeyQueue), o.Start), a.scratch)
	}
}

// Keyed returns the committed outcome of the write with a key, or nil.
func (r *Replica) Keyed(graph schema.GraphID, name Hash) (outcome *KeyedOutcome, err error) {
	err = r.readPart(graph, func(p *part) error {
		return r.get(append(p.key(kindKeyed), name[:]...), func(reader *wire.Reader) { outcome = new(readKeyedOutcome(reader)) })
	})
	return outcome, err
}

// EachKey visits the queue from the place that starts at from, oldest first, for as long as visit returns true.
func (r *Replica) EachKey(graph schema.GraphID, from uint64, visit func(KeyPlace) bool) error {
	return r.readPart(graph, func(p *part) error {
		it, err := r.db.NewIter(&pebble.IterOptions{LowerBound: appendNumber(p.key(kindKeyQueue), from), UpperBound: p.key(kindKeyQueue + 1)})
		if err != nil {
			return err
		}
		for ok := it.First(); ok; ok = it.Next() {
			reader := wire.NewReader(it.Value())
			place := readKeyPlace(reader)
			err = reader.Err()
			if err != nil || !visit(place) {
				break
			}
		}
		return errors.Join(err, it.Close())
	})
}
