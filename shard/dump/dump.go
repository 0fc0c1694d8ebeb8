// Package dump turns one version of a graph into a stream of chunks, and the
// chunks into a graph again. The stream says nothing of shards or versions, so it fits any layout.
//
// A chunk is the format, then items, each of which starts with its kind. The first chunk has the schema alone,
// and the last has the end alone. Between them come the nodes by id, each followed by its references,
// and then the edges by source, type, target and id. Indexes and counts are derived from the records again.
package dump

import (
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// A chunk is restored by one write. It ends with the item that takes it to so many bytes, items or index entries.
const (
	chunkBytes   = 512 << 10
	chunkItems   = 8192
	chunkEntries = 1 << 15
)

// The kinds of item.
const (
	itemSchema    = iota + 1 // the schema, the next node id, the next edge id
	itemNode                 // id, record
	itemEdge                 // id, source, target, type, record
	itemReference            // node, key, term: an entry of the one index that records do not determine
	itemEnd                  // the schema again, for the constraints that were still being checked
)

var errOrder = errors.New("the items are out of order")

// Target takes the items of a dump.
type Target interface {
	RestoreSchema(s *schema.Schema, nextNode value.NodeID, nextEdge value.EdgeID) error
	RestoreNode(id value.NodeID, record value.Record) error
	RestoreEdge(edge value.Edge, record value.Record) error
	RestoreReference(entry view.Entry) error
	RestoreEnd(s *schema.Schema) error
}

// Restore gives t the items of one chunk. The graph is whole only after the last.
// It does not look into them: a writer may be given only chunks that come from Write or from Read.
func Restore(t Target, chunk []byte) (err error) {
	r := wire.NewReader(chunk)
	if given := r.Byte(); given != backup.Format {
		return fmt.Errorf("a chunk has format %d, and this release knows only format %d", given, backup.Format)
	}
	for first := true; r.More() && err == nil; first = false {
		kind := r.Byte()
		if !first && (kind == itemSchema || kind == itemEnd) {
			return errOrder
		}
		err = restoreItem(t, kind, r)
	}
	return err
}

func restoreItem(t Target, kind byte, r *wire.Reader) error {
	switch kind {
	case itemSchema:
		if s, nextNode, nextEdge := schema.ReadSchema(r), r.Uint(), r.Uint(); r.Err() == nil {
			return t.RestoreSchema(s, value.NodeID(nextNode), value.EdgeID(nextEdge))
		}
	case itemNode:
		if id, record := r.Uint(), r.Text(); r.Err() == nil {
			return t.RestoreNode(value.NodeID(id), value.Record(record))
		}
	case itemEdge:
		edge := value.Edge{
			ID: wire.ReadUint[value.EdgeID](r), Source: wire.ReadUint[value.NodeID](r),
			Target: wire.ReadUint[value.NodeID](r), Type: wire.ReadUint[value.TypeID](r),
		}
		if record := r.Text(); r.Err() == nil {
			return t.RestoreEdge(edge, value.Record(record))
		}
	case itemReference:
		hit := readReference(wire.ReadUint[value.NodeID](r), r)
		if term := r.Text(); r.Err() == nil {
			return t.RestoreReference(view.Entry{Term: term, Hit: hit})
		}
	case itemEnd:
		if s := schema.ReadSchema(r); r.Err() == nil {
			return t.RestoreEnd(s)
		}
	}
	return wire.ErrMalformed
}
