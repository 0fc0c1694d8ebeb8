package raftlog

import (
	"bytes"
	"errors"
	"io"
	"strconv"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// position names an entry.
type position struct{ index, term uint64 }

func (p position) append(dst []byte) []byte {
	return wire.AppendUint(wire.AppendUint(dst, p.index), p.term)
}

func readPosition(r *wire.Reader) position { return position{r.Uint(), r.Uint()} }

// members is a group's configuration, and the index of the entry that set it.
type members struct {
	index            uint64
	voters, learners []rpc.PeerID
}

func membersOf(index uint64, c raft.Configuration) *members {
	m := &members{index: index}
	for _, server := range c.Servers {
		if server.Suffrage == raft.Voter {
			m.voters = append(m.voters, rpc.PeerID(server.ID))
		} else {
			m.learners = append(m.learners, rpc.PeerID(server.ID))
		}
	}
	return m
}

// configuration gives each node its id as its address: the library compares
// addresses to tell nodes apart, and a node's real address may change.
func (m *members) configuration() raft.Configuration {
	var c raft.Configuration
	add := func(ids []rpc.PeerID, suffrage raft.ServerSuffrage) {
		for _, id := range ids {
			c.Servers = append(c.Servers, raft.Server{Suffrage: suffrage, ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
		}
	}
	add(m.voters, raft.Voter)
	add(m.learners, raft.Nonvoter)
	return c
}

func (m *members) encode() []byte {
	b := wire.AppendList(wire.AppendUint(nil, m.index), m.voters, wire.AppendString[rpc.PeerID])
	return wire.AppendList(b, m.learners, wire.AppendString[rpc.PeerID])
}

// marker says what a group's span of the state store holds: the effects of the
// entries up to a position. The span and its marker are the group's snapshot.
type marker struct {
	position
	members *members
}

// readMarker reads the marker that an iterator over a group's span sees.
func readMarker(it *pebble.Iterator, g GroupID) (marker, error) {
	find := func(tag byte) *wire.Reader {
		if k := key(g, tag); it.SeekGE(k) && bytes.Equal(it.Key(), k) {
			return wire.NewReader(bytes.Clone(it.Value()))
		}
		return nil
	}
	r := find(tagMarker)
	if r == nil {
		return marker{members: &members{}}, it.Error()
	}
	m := marker{position: readPosition(r)}
	list := find(tagMembers)
	if r.Err() != nil || list == nil {
		return marker{}, errors.Join(wire.ErrMalformed, it.Error())
	}
	readID := func(r *wire.Reader) rpc.PeerID { return rpc.PeerID(r.Text()) }
	m.members = &members{list.Uint(), wire.ReadList(list, readID), wire.ReadList(list, readID)}
	return m, list.Err()
}

// errOwnSnapshots answers the library's calls to take or restore a snapshot.
// It has no cause to make them: its thresholds are off, and it is never shown an install.
var errOwnSnapshots = errors.New("snapshots are taken and installed outside the Raft library")

// markerStore is a raft.SnapshotStore whose one snapshot is the current marker.
type markerStore struct{ machine *machine }

func (s markerStore) List() ([]*raft.SnapshotMeta, error) {
	if m := s.machine.marker(); m.index > 0 {
		return []*raft.SnapshotMeta{metaOf(m)}, nil
	}
	return nil, nil
}

func (s markerStore) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta := metaOf(s.machine.marker())
	return meta, openedMarker{io.NopCloser(bytes.NewReader(nil)), meta}, nil
}

func (markerStore) Create(raft.SnapshotVersion, uint64, uint64, raft.Configuration, uint64, raft.Transport) (raft.SnapshotSink, error) {
	return nil, errOwnSnapshots
}

// openedMarker is what the library passes to the transport as a snapshot's data.
// The transport sends the state as it is by then, and corrects meta to match.
type openedMarker struct {
	io.ReadCloser
	meta *raft.SnapshotMeta
}

func metaOf(m marker) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: strconv.FormatUint(m.index, 10), Index: m.index, Term: m.term,
		Configuration: m.members.configuration(), ConfigurationIndex: m.members.index,
	}
}
