package store

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// pieceSize is where a write set is cut. It bounds the time for which one entry holds up a Raft group.
// A larger change is a piece by itself.
const pieceSize = 512 << 10

// Changes builds one shard's part of a write set: plain key changes, cut into pieces.
// Pebble takes them fastest in key order.
//
// Each change says whether the key may have had a value before, which then becomes garbage.
type Changes struct {
	pieces [][]byte
	open   []byte
	key    []byte
}

// Node sets a node's record, or with an empty one deletes it.
func (c *Changes) Node(id value.NodeID, record value.Record, existed bool) {
	c.add(appendNumber(c.start(kindNode), id), string(record), existed)
}

// Outgoing sets an edge's record at its source, or with an empty one deletes it.
func (c *Changes) Outgoing(source value.NodeID, link view.Link, record value.Record, existed bool) {
	c.add(appendLink(appendNumber(c.start(kindOutgoing), source), link), string(record), existed)
}

// Incoming adds an edge at its target, or removes it.
func (c *Changes) Incoming(target value.NodeID, link view.Link, add bool) {
	c.mark(appendLink(appendNumber(c.start(kindIncoming), target), link), add)
}

// Label adds a node to a label, or removes it.
func (c *Changes) Label(label value.LabelID, id value.NodeID, add bool) {
	c.mark(appendNumber(appendNumber(c.start(kindLabel), label), id), add)
}

// IndexEntry adds an entry to an index, or removes it.
func (c *Changes) IndexEntry(index schema.IndexID, term string, hit view.Hit, add bool) {
	key := append(appendNumber(c.start(kindIndex), index), term...)
	c.mark(appendLink(appendNumber(key, hit.Node), hit.Link), add)
}

// DropIndex makes all entries of an index garbage.
func (c *Changes) DropIndex(index schema.IndexID) {
	c.add(appendNumber(c.start(kindDropIndex), index), "", true)
}

// Pieces returns the changes, in order.
func (c *Changes) Pieces() [][]byte {
	if len(c.open) > 0 {
		c.pieces, c.open = append(c.pieces, c.open), nil
	}
	return c.pieces
}

func (c *Changes) start(kind byte) []byte { return append(c.key[:0], kind) }

func (c *Changes) mark(key []byte, add bool) {
	if add {
		c.add(key, present, false)
	} else {
		c.add(key, "", true)
	}
}

func (c *Changes) add(key []byte, val string, existed bool) {
	c.key = key
	const slack = 64
	size := len(key) + len(val) + slack
	if len(c.open) > 0 && len(c.open)+size > pieceSize {
		c.pieces = append(c.pieces, c.open)
		c.open = make([]byte, 0, max(size, pieceSize))
	}
	c.open = wire.Room(c.open, size)
	c.open = wire.AppendString(wire.AppendString(wire.AppendBool(c.open, existed), key), val)
}

// change is one key change. The key starts at its kind and has no version.
type change struct {
	existed  bool
	key, val []byte
}

func readChange(r *wire.Reader) change { return change{r.Bool(), r.Bytes(), r.Bytes()} }
