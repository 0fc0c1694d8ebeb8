// Package store keeps one replica of a shard in Pebble: it applies the shard's
// log, serves reads at a version through a decoded cache, and collects old versions.
package store

import (
	"encoding/binary"
	"math/bits"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// The whole key layout. Every key starts with the Raft group's prefix and the
// graph's id, so a graph is one span of a shard. Then comes a kind, and:
//
//	kind  rest of the key                          value
//
//	Data, on the shard of the first node in the key:
//	n     node                                     record
//	o     source, type, target, edge               the edge's record
//	i     target, type, source, edge               present
//	l     label, node                              present
//	x     index, term, node, type, target, edge    present (the last three are 0 for a node)
//
//	On every shard:
//	A                                              the last version applied
//	F                                              the oldest version that can be read
//	H                                              the graph's home
//	G     version, piece                           the data keys that this piece made garbage
//
//	On the home:
//	D                                              descriptor
//	S                                              schema
//	O     version, piece                           outbox piece
//	R     lane                                     the lane's last outcome
//	K     hash of a write key                      the outcome of its write (format 2)
//	Q     offset                                   the write key's place in the queue of their ages (format 2)
//
// Numbers are written by appendNumber and terms are self-delimiting, so no key
// is a prefix of another. A data key ends with its version, inverted so that the
// newest comes first. An empty value is a deletion.
//
// The garbage lists and F are the replica's own: each replica collects at its own pace.
const (
	kindNode     = 'n'
	kindOutgoing = 'o'
	kindIncoming = 'i'
	kindLabel    = 'l'
	kindIndex    = 'x'
	// kindDropIndex is never stored as a key. In a write set or a garbage list it stands for a whole index.
	kindDropIndex = 'X'
	// firstDataKind is above every kind that has no version, and below all that have one.
	firstDataKind = 'a'

	kindApplied = 'A'
	kindFloor   = 'F'
	kindGarbage = 'G'
	kindHome    = 'H'

	kindDescriptor = 'D'
	kindSchema     = 'S'
	kindOutbox     = 'O'
	kindOutcome    = 'R'
	kindKeyed      = 'K'
	kindKeyQueue   = 'Q'

	versionSize = 8
	present     = "\x01"
)

// smallNumbers is how many numbers take one byte. No number starts with 0xFF, which can so end a span.
const smallNumbers = 0xF7

// appendNumber appends n so that bytes sort as numbers do.
func appendNumber[T ~uint32 | ~uint64](dst []byte, n T) []byte {
	if n < smallNumbers {
		return append(dst, byte(n))
	}
	size := (bits.Len64(uint64(n)) + 7) / 8
	dst = append(dst, byte(smallNumbers-1+size))
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, byte(uint64(n)>>(8*i)))
	}
	return dst
}

// readNumber reads what appendNumber wrote.
func readNumber(key []byte) (n uint64, rest []byte) {
	if key[0] < smallNumbers {
		return uint64(key[0]), key[1:]
	}
	size := int(key[0]) - smallNumbers + 1
	for _, b := range key[1 : 1+size] {
		n = n<<8 | uint64(b)
	}
	return n, key[1+size:]
}

func appendLink(dst []byte, l view.Link) []byte {
	return appendNumber(appendNumber(appendNumber(dst, l.Type()), l.Neighbour()), l.EdgeID())
}

func readLink(key []byte) view.Link {
	edgeType, key := readNumber(key)
	neighbour, key := readNumber(key)
	id, _ := readNumber(key)
	return view.NewLink(value.TypeID(edgeType), value.NodeID(neighbour), value.EdgeID(id))
}

// splitIndexKey cuts what follows the kind of an index key after its term.
func splitIndexKey(key []byte) (indexAndTerm, hit []byte) {
	_, term := readNumber(key)
	end := len(key) - len(term) + view.TermLength(term)
	return key[:end], key[end:]
}

func readHit(key []byte) view.Hit {
	node, key := readNumber(key)
	return view.Hit{Node: value.NodeID(node), Link: readLink(key)}
}

func appendVersion(dst []byte, v schema.Version) []byte {
	return binary.BigEndian.AppendUint64(dst, ^uint64(v))
}

func splitVersion(key []byte) ([]byte, schema.Version) {
	end := len(key) - versionSize
	return key[:end], schema.Version(^binary.BigEndian.Uint64(key[end:]))
}

// appendPastVersions makes a data key without its version sort after all versions of itself.
func appendPastVersions(key []byte) []byte { return append(appendVersion(key, 0), 0) }

// spanEnd returns a key above all that go on from prefix with a number or a kind.
func spanEnd(prefix []byte) []byte { return append(prefix[:len(prefix):len(prefix)], 0xFF) }
