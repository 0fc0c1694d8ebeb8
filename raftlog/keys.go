package raftlog

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"
)

// storeFormat is the version of the layout below and of the values in it.
const storeFormat = 1

// In both stores a group is one span: its id in four big-endian bytes, then a tag.
//
//	state store                                  log store
//	group tagMarker     applied index, term      group tagEntry index   an entry
//	group tagMembers    applied configuration    group tagStable name   the term and the vote
//	group tagMachine …  the state machine's      group tagErasing       Destroy has begun
//
// formatKey lies after every span, and holds storeFormat and the node's id.
const (
	tagMarker  = 0
	tagMembers = 1
	tagMachine = 2

	tagEntry   = 'e'
	tagStable  = 's'
	tagErasing = 'x'

	tagEnd    = 0xff
	formatKey = "\xff\xff\xff\xff\xff"

	groupSize = 4
)

// Prefix returns, in a fresh slice, the start of every key of a group's state machine.
func Prefix(g GroupID) []byte { return key(g, tagMachine) }

func key(g GroupID, tag byte) []byte {
	return []byte{byte(g >> 24), byte(g >> 16), byte(g >> 8), byte(g), tag}
}

func entryKey(g GroupID, index uint64) []byte {
	return binary.BigEndian.AppendUint64(key(g, tagEntry), index)
}

func stateSpan(g GroupID) pebble.KeyRange {
	return pebble.KeyRange{Start: key(g, tagMarker), End: key(g, tagEnd)}
}

func entrySpan(g GroupID) pebble.KeyRange {
	return pebble.KeyRange{Start: key(g, tagEntry), End: key(g, tagEntry+1)}
}

func iterate(db *pebble.DB, span pebble.KeyRange) (*pebble.Iterator, error) {
	return db.NewIter(&pebble.IterOptions{LowerBound: span.Start, UpperBound: span.End})
}
