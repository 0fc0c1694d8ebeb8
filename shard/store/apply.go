package store

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

var (
	// ErrFenced refuses an entry of a writer that did not build on the last commit.
	ErrFenced = errors.New("the entry does not follow the graph's last commit")
	// ErrGap refuses a piece whose shard lacks an earlier version.
	ErrGap = errors.New("the shard lacks an earlier version of the graph")
)

// applying is an accepted entry whose batch has not reached Pebble yet.
type applying struct {
	part                        *part
	pieces                      []Piece
	committed, applied, garbage schema.Version
	rolledBack                  bool
	key, scratch                []byte
}

// Apply adds an entry's changes to b. It returns nil, or the error with which the entry was refused whole.
//
// Pieces of a version that is already here are skipped, and a piece that comes
// twice sets the same keys twice, so delivery may repeat itself.
func (r *Replica) Apply(b *pebble.Batch, data []byte) any {
	e, err := decodeEntry(data)
	if err != nil {
		// Going on without the entry would let this replica drift from the others.
		panic(fmt.Errorf("shard %d: %w", r.shard, err))
	}
	p := r.part(e.Graph)
	known := p != nil
	if !known {
		p = r.newPart(e.Graph)
		p.home = e.Home
	}
	if e.Fenced && e.After != p.committed {
		return ErrFenced
	}
	a := &r.applying
	a.pieces, a.committed, a.applied, a.garbage = e.Apply[:0], p.committed, schema.Version(p.applied.Load()), 0
	for _, piece := range e.Apply {
		if piece.Version <= a.applied {
			continue
		}
		if piece.Previous != a.applied {
			return ErrGap
		}
		a.pieces = append(a.pieces, piece)
		if piece.Last {
			a.applied = piece.Version
		}
	}
	if !known {
		r.mu.Lock()
		r.parts[e.Graph] = p
		r.mu.Unlock()
		set(b, p.key(kindHome), wire.AppendUint(nil, e.Home))
	}
	a.part = p
	for i := range a.pieces {
		a.writePiece(b, &a.pieces[i])
	}
	if len(a.pieces) > 0 {
		set(b, a.start(kindApplied), wire.AppendUint(a.scratch[:0], a.applied))
	}
	if a.rolledBack = e.Rollback; e.Rollback {
		p.rollBack(b)
	}
	if e.Fenced {
		a.writeHome(b, &e)
		a.writeKeys(b, &e)
	}
	return nil
}

func (a *applying) start(kind byte) []byte {
	a.key = append(append(a.key[:0], a.part.prefix...), kind)
	return a.key
}

func (a *applying) writePiece(b *pebble.Batch, piece *Piece) {
	garbage := a.scratch[:0]
	for r := wire.NewReader(piece.Changes); r.More(); {
		c := readChange(r)
		if c.existed {
			garbage = wire.AppendString(garbage, c.key)
		}
		if c.key[0] != kindDropIndex {
			a.key = appendVersion(append(a.start(c.key[0]), c.key[1:]...), piece.Version)
			set(b, a.key, c.val)
		}
	}
	if len(garbage) > 0 {
		set(b, appendPieceKey(a.start(kindGarbage), piece.PieceID), garbage)
		a.garbage = piece.Version
	}
	a.scratch = garbage
}

func (a *applying) writeHome(b *pebble.Batch, e *Entry) {
	if len(e.Descriptor) > 0 {
		set(b, a.start(kindDescriptor), e.Descriptor)
		a.committed = wire.ReadUint[schema.Version](wire.NewReader(e.Descriptor))
	}
	if len(e.Schema) > 0 {
		set(b, a.start(kindSchema), e.Schema)
	}
	for _, id := range e.Release {
		remove(b, appendPieceKey(a.start(kindOutbox), id))
	}
	for _, piece := range e.Hold {
		set(b, appendPieceKey(a.start(kindOutbox), piece.PieceID), appendPiece(a.scratch[:0], piece))
	}
	for _, lane := range e.Expired {
		remove(b, appendLaneKey(a.start(kindOutcome), lane))
	}
	for _, outcome := range e.Outcomes {
		a.scratch = appendOutcome(a.scratch[:0], outcome)
		set(b, appendLaneKey(a.start(kindOutcome), outcome.Lane), a.scratch)
	}
}

// Applied brings the cache up to the entry that has just reached Pebble, and then lets readers at it.
func (r *Replica) Applied() {
	a := &r.applying
	p := a.part
	if p == nil {
		return
	}
	p.writes.Add(1)
	if a.rolledBack {
		p.evictAll()
	}
	for i := range a.pieces {
		p.invalidate(&a.pieces[i])
	}
	p.committed = a.committed
	if a.garbage != 0 {
		p.garbage.Store(uint64(a.garbage))
	}
	p.applied.Store(uint64(a.applied))
	a.part, a.pieces = nil, nil

	r.mu.Lock()
	r.announce()
	r.mu.Unlock()
	r.cache.trim()
}

// invalidate marks in the cache what a piece changed.
func (p *part) invalidate(piece *Piece) {
	stale := &cell{from: piece.Version}
	for r := wire.NewReader(piece.Changes); r.More(); {
		c := readChange(r)
		number, _ := readNumber(c.key[1:])
		node := value.NodeID(number)
		switch c.key[0] {
		case kindNode:
			if page := p.tables[recordTable].find(pageOf(node)); page != nil {
				page.put(node, &cell{from: piece.Version, loaded: true, data: string(c.val)})
			}
		case kindOutgoing:
			p.tables[outgoingTable].invalidate(node, stale)
			p.tables[edgeTable].invalidate(node, stale)
		case kindIncoming:
			p.tables[incomingTable].invalidate(node, stale)
		case kindIndex:
			term, _ := splitIndexKey(c.key[1:])
			p.forgetTerm(term)
			fallthrough
		case kindDropIndex:
			p.markVectors(c.key[0], c.key[1:], piece.Version)
		}
	}
}

func appendPieceKey(dst []byte, id PieceID) []byte {
	return appendNumber(appendNumber(dst, id.Version), id.Number)
}

func appendLaneKey(dst []byte, lane Lane) []byte { return appendLane(append(dst, 0), lane) }

// set and remove cannot fail: only an indexed batch does.
func set(b *pebble.Batch, key, val []byte) { _ = b.Set(key, val, nil) }

func remove(b *pebble.Batch, key []byte) { _ = b.Delete(key, nil) }
