package raftlog

import (
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Every request but methodTerms starts with a group and a term. The sender is the call's caller.
const (
	methodAppend rpc.Method = iota + 1
	methodVote
	methodPreVote
	methodTimeoutNow
	methodSnapshot
	methodTerms
	methodCanvass
)

func headerOf(id rpc.PeerID) raft.RPCHeader {
	name := wire.AsBytes(string(id))
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: name, Addr: name}
}

func newRequest(g GroupID, term uint64, room int) []byte {
	return wire.AppendUint(wire.AppendUint(make([]byte, 0, 64+room), g), term)
}

// encodeAppend never claims a commit beyond the entries that the follower will
// have compared. The library would take it to cover a stale end of its log.
func encodeAppend(g GroupID, term uint64, previous position, entries []*raft.Log, commit uint64) []byte {
	room := 0
	for _, e := range entries {
		room += len(e.Data) + len(e.Extensions) + 24
	}
	b := previous.append(newRequest(g, term, room))
	b = wire.AppendUint(b, min(commit, previous.index+uint64(len(entries))))
	for _, e := range entries {
		b = append(appendEntryHead(b, e), e.Data...)
	}
	return b
}

func decodeAppend(r *wire.Reader, from rpc.PeerID, term uint64) (*raft.AppendEntriesRequest, error) {
	a := &raft.AppendEntriesRequest{RPCHeader: headerOf(from), Term: term, PrevLogEntry: r.Uint(), PrevLogTerm: r.Uint(), LeaderCommitIndex: r.Uint()}
	for r.More() {
		e, err := readEntry(r, a.PrevLogEntry+1+uint64(len(a.Entries)))
		if err != nil {
			return nil, err
		}
		a.Entries = append(a.Entries, &e)
	}
	return a, r.Err()
}

func isHeartbeat(a *raft.AppendEntriesRequest) bool {
	return a.PrevLogEntry == 0 && len(a.Entries) == 0
}

// verdict is the reply to every request but methodTerms and methodCanvass.
type verdict struct {
	term     uint64
	accepted bool
	last     uint64 // of an append: the follower's last index. Of a snapshot: its end, once the follower has it
}

func (v verdict) encode() []byte {
	return wire.AppendUint(wire.AppendBool(wire.AppendUint(make([]byte, 0, 24), v.term), v.accepted), v.last)
}

func decodeVerdict(b []byte) (verdict, error) {
	r := wire.NewReader(b)
	return verdict{r.Uint(), r.Bool(), r.Uint()}, r.Err()
}
