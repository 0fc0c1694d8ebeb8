package writer

import (
	"fmt"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/store"
)

// No log entry may be larger than raftlog.MaxEntry. A commit that is too large would end the writer, and
// a delivery that is too large would stop the graph for good. So each part of an entry has a bound:
//
//   - An entry that stages or delivers changes has entrySize of them, or else a single change.
//   - An entry that commits has at most entrySize of changes, the descriptor and the schema, the
//     outcomes of one batch, and lists of what is no longer needed.
//
// A write that would break a bound fails while it runs, like any other that is at fault.
const (
	// entrySize is the most bytes of changes that share a log entry. A larger write set
	// is staged in the outbox, committed by a small entry, and then delivered, to the home too.
	entrySize = 1 << 20
	// pieceOverhead is the most that a piece takes in an entry beyond its changes.
	pieceOverhead = 40
	// maxChange is the largest record or index term. The rest is for its key, and the heads of its piece and entry.
	maxChange = raftlog.MaxEntry - 256

	// maxDescription bounds a graph's descriptor and schema together.
	maxDescription = raftlog.MaxEntry - 8<<20
	// countBytes is the most that the exact and the coarse count of a label or a type can grow to.
	countBytes = 20

	// maxBatchOutcomes is the bytes of outcomes at which a batch takes no more writes.
	maxBatchOutcomes = 1 << 20
	// outcomeOverhead is the most that an outcome takes in an entry beyond its reply.
	outcomeOverhead = 64
	// maxTidied is the length of each of an entry's lists of what is no longer needed. The rest wait for the next entry.
	maxTidied = 8192
)

var (
	errChangeTooLarge = fmt.Errorf("the properties of a node or relationship take at most %d MiB, with their keys and its labels",
		raftlog.MaxEntry>>20)
	errDescriptionTooLarge = fmt.Errorf("the labels, types, property keys, indexes and constraints of a graph take at most %d MiB",
		maxDescription>>20)
)

// checkDescription refuses a write that makes the descriptor and the schema too large to commit.
// A graph that is over the bound already may still shrink.
func (t *Txn) checkDescription() error {
	if !t.copied.schema {
		return nil
	}
	size := descriptionSize(&t.head)
	if size > maxDescription && size > descriptionSize(t.published) {
		return errDescriptionTooLarge
	}
	return nil
}

// descriptionSize leaves room for the counts, which grow in writes that do not change the schema.
func descriptionSize(d *schema.Descriptor) int {
	encoded := schema.AppendSchema(schema.AppendDescriptor(nil, d), d.Schema)
	return len(encoded) + countBytes*(d.Schema.Labels.Len()+d.Schema.Types.Len())
}

// fitting returns how many of the first pieces fit into entrySize together.
func fitting(pieces []store.Piece) int {
	size := 0
	for i := range pieces {
		size += len(pieces[i].Changes) + pieceOverhead
		if size > entrySize {
			return i
		}
	}
	return len(pieces)
}

// group cuts pieces into runs that each fit an entry. A piece over entrySize is alone in its run.
func group(pieces []store.Piece) [][]store.Piece {
	var groups [][]store.Piece
	for len(pieces) > 0 {
		n := max(fitting(pieces), 1)
		groups = append(groups, pieces[:n])
		pieces = pieces[n:]
	}
	return groups
}
