package raftlog

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// The library's names for what it stores.
const (
	nameTerm     = "CurrentTerm"
	nameVoteTerm = "LastVoteTerm"
)

// stableStore is one group's term and vote, as a raft.StableStore. A missing
// key reads as zero with no error, since the library knows Pebble's by no name.
type stableStore struct {
	host  *Host
	group GroupID
	// term is the stored term. It rises before any vote is cast in the new one.
	term atomic.Uint64
}

func openStable(h *Host, group GroupID) (*stableStore, error) {
	s := &stableStore{host: h, group: group}
	term, err := s.GetUint64([]byte(nameTerm))
	s.term.Store(term)
	return s, err
}

func (s *stableStore) key(name []byte) []byte { return append(key(s.group, tagStable), name...) }

func (s *stableStore) Get(name []byte) ([]byte, error) { return get(s.host.log, s.key(name)) }

func (s *stableStore) GetUint64(name []byte) (uint64, error) {
	value, err := s.Get(name)
	if value == nil {
		return 0, err
	}
	r := wire.NewReader(value)
	return r.Fixed(), r.Err()
}

func (s *stableStore) Set(name, value []byte) error {
	s.put(name, value, pebble.Sync)
	return nil
}

func (s *stableStore) SetUint64(name []byte, n uint64) error {
	switch value := binary.LittleEndian.AppendUint64(nil, n); string(name) {
	case nameTerm:
		s.raiseTerm(n)
	case nameVoteTerm: // The candidate's name follows, and its sync covers both.
		s.put(name, value, pebble.NoSync)
	default:
		s.put(name, value, pebble.Sync)
	}
	return nil
}

func (s *stableStore) raiseTerm(term uint64) {
	if term > s.term.Load() {
		s.put([]byte(nameTerm), binary.LittleEndian.AppendUint64(nil, term), pebble.Sync)
		s.term.Store(term)
	}
}

// put stops the process with advice if it fails, where the library would panic.
func (s *stableStore) put(name, value []byte, o *pebble.WriteOptions) {
	if err := s.host.log.Set(s.key(name), value, o); err != nil {
		s.host.fatal(err)
	}
}
