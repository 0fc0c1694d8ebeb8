package store

import (
	"fmt"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// The first byte of an entry of a shard's log is its format.
const (
	entryFormat = 1
	// keyedEntryFormat is for an entry that goes on with write keys. Only a cluster at format 2 has any.
	keyedEntryFormat = 2
)

// Entry is one entry of a shard's log. It concerns one graph.
type Entry struct {
	Graph schema.GraphID
	Home  schema.ShardID
	// Apply holds changes to this shard's own data.
	Apply []Piece
	// Rollback removes the pieces of a version that will never be whole. It comes alone.
	Rollback bool

	// Fenced is set on the writer's entries in the home's log, which may have the fields below.
	Fenced bool
	// After is the version that the writer built on. The entry is refused unless it is the last one committed.
	After schema.Version
	// Descriptor, if not empty, commits a version after that one. Schema is empty unless it changed.
	Descriptor, Schema []byte
	// Hold goes into the outbox, and Release leaves it.
	Hold    []Piece
	Release []PieceID
	// Outcomes replace those of their lanes, and Expired lanes are forgotten.
	Outcomes []Outcome
	Expired  []Lane
	// Keyed are the outcomes of writes with new keys. Forgotten keys leave the head of the queue.
	Keyed     []KeyedOutcome
	Forgotten []KeyPlace
}

// PieceID names a piece of a version's write set.
type PieceID struct {
	Version schema.Version
	Number  uint32
}

// Piece is a bounded part of a write set, for one shard.
type Piece struct {
	PieceID
	Shard schema.ShardID
	// Previous is the last version before this one that touched the shard.
	Previous schema.Version
	// Last marks the piece that completes the version on its shard.
	Last    bool
	Changes []byte
}

// Lane is a sequence of requests from one coordinator, of which one at a time is in flight.
type Lane struct{ Coordinator, Number uint64 }

// RequestID identifies a write across its resends.
type RequestID struct {
	Lane     Lane
	Sequence uint64
}

// Outcome is how a request ended, kept so that a resend gets the same answer.
type Outcome struct {
	RequestID
	// Time is when it ended, in Unix seconds. Only release 0.1.0 reads it: a wall clock cannot tell an age.
	Time int64
	// Reply is the reply to the client, or if Failed the text of the error.
	Failed bool
	Reply  []byte
}

// Encode returns the entry as it goes into the log.
func (e *Entry) Encode() []byte {
	size := 64 + len(e.Descriptor) + len(e.Schema)
	for _, pieces := range [][]Piece{e.Apply, e.Hold} {
		for i := range pieces {
			size += len(pieces[i].Changes) + 32
		}
	}
	for i := range e.Outcomes {
		size += len(e.Outcomes[i].Reply) + 32
	}
	for i := range e.Keyed {
		size += len(e.Keyed[i].Reply) + 64
	}
	format := byte(entryFormat)
	if len(e.Keyed)+len(e.Forgotten) > 0 {
		format = keyedEntryFormat
	}
	b := wire.AppendUint(append(make([]byte, 0, size), format), e.Graph)
	b = wire.AppendList(wire.AppendUint(b, e.Home), e.Apply, appendPiece)
	b = wire.AppendUint(wire.AppendBool(wire.AppendBool(b, e.Rollback), e.Fenced), e.After)
	b = wire.AppendString(wire.AppendString(b, e.Descriptor), e.Schema)
	b = wire.AppendList(b, e.Hold, appendPiece)
	b = wire.AppendList(b, e.Release, appendPieceID)
	b = wire.AppendList(b, e.Outcomes, appendOutcome)
	b = wire.AppendList(b, e.Expired, appendLane)
	if format == keyedEntryFormat {
		b = wire.AppendList(b, e.Keyed, appendKeyedOutcome)
		b = wire.AppendList(b, e.Forgotten, appendKeyPlace)
	}
	return b
}

func decodeEntry(data []byte) (Entry, error) {
	r := wire.NewReader(data)
	format := r.Byte()
	if format != entryFormat && format != keyedEntryFormat {
		return Entry{}, fmt.Errorf("a log entry has format %d, and this build knows none above %d: run a newer build", format, keyedEntryFormat)
	}
	e := Entry{
		Graph:      wire.ReadUint[schema.GraphID](r),
		Home:       wire.ReadUint[schema.ShardID](r),
		Apply:      wire.ReadList(r, readPiece),
		Rollback:   r.Bool(),
		Fenced:     r.Bool(),
		After:      wire.ReadUint[schema.Version](r),
		Descriptor: r.Bytes(),
		Schema:     r.Bytes(),
		Hold:       wire.ReadList(r, readPiece),
		Release:    wire.ReadList(r, readPieceID),
		Outcomes:   wire.ReadList(r, readOutcome),
		Expired:    wire.ReadList(r, readLane),
	}
	if format == keyedEntryFormat {
		e.Keyed = wire.ReadList(r, readKeyedOutcome)
		e.Forgotten = wire.ReadList(r, readKeyPlace)
	}
	return e, r.Err()
}

func appendPieceID(dst []byte, id PieceID) []byte {
	return wire.AppendUint(wire.AppendUint(dst, id.Version), id.Number)
}

func readPieceID(r *wire.Reader) PieceID {
	return PieceID{wire.ReadUint[schema.Version](r), uint32(r.Uint())}
}

func appendPiece(dst []byte, p Piece) []byte {
	dst = wire.AppendUint(wire.AppendUint(appendPieceID(dst, p.PieceID), p.Shard), p.Previous)
	return wire.AppendString(wire.AppendBool(dst, p.Last), p.Changes)
}

func readPiece(r *wire.Reader) Piece {
	return Piece{readPieceID(r), wire.ReadUint[schema.ShardID](r), wire.ReadUint[schema.Version](r), r.Bool(), r.Bytes()}
}

func appendLane(dst []byte, l Lane) []byte {
	return wire.AppendUint(wire.AppendFixed(dst, l.Coordinator), l.Number)
}

func readLane(r *wire.Reader) Lane { return Lane{r.Fixed(), r.Uint()} }

// AppendRequestID appends id.
func AppendRequestID(dst []byte, id RequestID) []byte {
	return wire.AppendUint(appendLane(dst, id.Lane), id.Sequence)
}

// ReadRequestID reads what AppendRequestID wrote.
func ReadRequestID(r *wire.Reader) RequestID { return RequestID{readLane(r), r.Uint()} }

func appendOutcome(dst []byte, o Outcome) []byte {
	dst = wire.AppendInt(AppendRequestID(dst, o.RequestID), o.Time)
	return wire.AppendString(wire.AppendBool(dst, o.Failed), o.Reply)
}

func readOutcome(r *wire.Reader) Outcome {
	return Outcome{ReadRequestID(r), r.Int(), r.Bool(), r.Bytes()}
}
