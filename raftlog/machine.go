package raftlog

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
)

// StateMachine is what a group replicates. Its methods are never called concurrently.
//
// Between Load and Unload it may also write keys under its Prefix by itself, to
// collect garbage. Such writes may be lost in a crash, and travel in snapshots.
type StateMachine interface {
	// Load reads the state from Pebble: at Start, and after a snapshot replaced the span.
	Load() error
	// Unload says that the span is about to be replaced or erased, or that the
	// group stops. It must fail readers and stop writing before it returns.
	Unload()
	// Apply puts the changes of one entry in a plain batch. Earlier entries are
	// readable in the state store. It may keep data, but not change it.
	Apply(b *pebble.Batch, data []byte) (result any)
	// Applied says that the batch is now readable. It runs before Propose returns.
	Applied()
}

// machine is the raft.FSM of a group. It fences entries by term, and stores the marker.
type machine struct {
	group     *Group
	user      StateMachine
	markerKey []byte
	applied   atomic.Pointer[marker]
}

var _ raft.ConfigurationStore = (*machine)(nil)

func (m *machine) marker() marker { return *m.applied.Load() }

func (m *machine) loadMarker() error {
	it, err := iterate(m.group.host.state, stateSpan(m.group.id))
	if err != nil {
		return err
	}
	stored, err := readMarker(it, m.group.id)
	if err = errors.Join(err, it.Close()); err != nil {
		return fmt.Errorf("reading the applied index of group %d: %w", m.group.id, err)
	}
	m.applied.Store(&stored)
	return nil
}

// load has the state machine read its state. If Pebble finds that state whole, a failure is no sign of damage:
// every replica holds the same state, and they must not all set their data aside.
func (m *machine) load() error {
	err := m.user.Load()
	if err != nil && !pebble.IsCorruptionError(err) {
		return fmt.Errorf("%w: %w", errNotLoaded, err)
	}
	return err
}

func (m *machine) Apply(e *raft.Log) any {
	s, err := decodeStamp(e.Extensions)
	if err != nil {
		m.group.host.fatal(fmt.Errorf("entry %d of group %d: %w", e.Index, m.group.id, err))
	}
	// A proposal can wait in the library's queue while its node is deposed and
	// elected again. What it was computed from may be out of date by then.
	counts := s.term == e.Term && !s.barrier
	b := m.group.host.state.NewBatch()
	var result any
	if counts {
		result = m.user.Apply(b, e.Data)
	}
	m.commit(b, marker{position{e.Index, e.Term}, m.marker().members})
	if counts {
		m.user.Applied()
	}
	if l := m.group.leadership.Load(); l != nil && l.term == s.term && s.term == e.Term {
		l.announceCommit()
		l.complete(s.sequence, result)
	}
	return nil
}

func (m *machine) StoreConfiguration(index uint64, c raft.Configuration) {
	g := m.group
	e, ok := g.log.entry(index)
	if !ok {
		g.host.fatal(fmt.Errorf("entry %d of group %d is missing", index, g.id))
	}
	next := marker{position{index, e.Term}, membersOf(index, c)}
	b := g.host.state.NewBatch()
	if err := b.Set(key(g.id, tagMembers), next.members.encode(), nil); err != nil {
		g.host.fatal(err)
	}
	m.commit(b, next)
	if l := g.leadership.Load(); l != nil {
		l.announceCommit()
	}
}

func (m *machine) commit(b *pebble.Batch, next marker) {
	var buffer [20]byte
	if err := errors.Join(b.Set(m.markerKey, next.append(buffer[:0]), nil), b.Commit(pebble.NoSync), b.Close()); err != nil {
		m.group.host.fatal(err)
	}
	m.applied.Store(&next)
}

func (*machine) Snapshot() (raft.FSMSnapshot, error) { return nil, errOwnSnapshots }
func (*machine) Restore(io.ReadCloser) error         { return errOwnSnapshots }
