package raftlog

import (
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// MaxEntry is the size limit, in bytes, of a proposal. About 1 MiB is best:
// a follower hears nothing else from its leader while it takes an entry.
const MaxEntry = 64 << 20

// entryFormat is the version of an entry, in the log and between nodes.
const entryFormat = 1

// entryOverhead is added to an entry's data to give its weight. Sizes of logs
// are weights, so that they also bound the time that tiny entries take to replay.
const entryOverhead = 512

func weight(e *raft.Log) uint64 { return uint64(len(e.Data)) + entryOverhead }

// appendEntryHead appends all of an entry but its index and its data.
func appendEntryHead(dst []byte, e *raft.Log) []byte {
	dst = wire.AppendUint(append(dst, entryFormat, byte(e.Type)), e.Term)
	return wire.AppendLen(wire.AppendString(dst, e.Extensions), len(e.Data))
}

// readEntry reads a head and the data that follows it.
func readEntry(r *wire.Reader, index uint64) (raft.Log, error) {
	if format := r.Byte(); format > entryFormat {
		return raft.Log{}, fmt.Errorf("entry %d: %w (%d; this release reads %d)", index, errNewer, format, entryFormat)
	}
	e := raft.Log{Index: index, Type: raft.LogType(r.Byte()), Term: r.Uint(), Extensions: r.Bytes(), Data: r.Bytes()}
	if e.Type != raft.LogCommand && e.Type != raft.LogNoop && e.Type != raft.LogConfiguration {
		r.Fail()
	}
	return e, r.Err()
}

// stamp is the Extensions of a command: who waits for it, and in which term it counts.
type stamp struct {
	term, sequence uint64
	barrier        bool // the state machine does not see it
}

func (s stamp) encode() []byte {
	return wire.AppendBool(wire.AppendUint(wire.AppendUint(make([]byte, 0, 16), s.term), s.sequence), s.barrier)
}

func decodeStamp(b []byte) (stamp, error) {
	r := wire.NewReader(b)
	return stamp{r.Uint(), r.Uint(), r.Bool()}, r.Err()
}
