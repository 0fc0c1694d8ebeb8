package raftlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// logStore is one group's log, as a raft.LogStore. Raft changes its end, from
// one goroutine; cut moves its start.
type logStore struct {
	host  *Host
	group GroupID
	// overlap says whether entries may be sent on before they are synced.
	overlap func() bool
	pending pendingSyncs

	// editing is held to remove entries, so that removals reach Pebble in the
	// order in which they were decided, and never after close.
	editing sync.Mutex

	mu sync.RWMutex
	logBounds
	recent      []storedEntry // the newest entries, up to last
	recentBytes uint64
	closed      bool
}

// logBounds are all zero for an empty log.
type logBounds struct {
	first, last, lastTerm uint64
	start, end            uint64 // the offsets of first and of the entry after last
}

// storedEntry is stored as its offset, its head and its data. The offset is
// the weight of all before it, so a log's size is known without reading it.
type storedEntry struct {
	raft.Log
	offset uint64
}

func openLog(h *Host, group GroupID, overlap func() bool) (*logStore, error) {
	l := &logStore{host: h, group: group, overlap: overlap}
	it, err := iterate(h.log, entrySpan(group))
	if err != nil {
		return nil, err
	}
	if it.First() {
		l.first = binary.BigEndian.Uint64(it.Key()[groupSize+1:])
	}
	if it.Last() {
		l.last = binary.BigEndian.Uint64(it.Key()[groupSize+1:])
	}
	if err := it.Close(); err != nil || l.last == 0 {
		return l, err
	}
	first, err := l.read(l.first)
	if err != nil {
		return nil, err
	}
	last, err := l.read(l.last)
	l.start, l.end, l.lastTerm = first.offset, last.offset+weight(&last.Log), last.Term
	return l, err
}

func (l *logStore) bounds() logBounds {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.logBounds
}

func (l *logStore) FirstIndex() (uint64, error) { return l.bounds().first, nil }
func (l *logStore) LastIndex() (uint64, error)  { return l.bounds().last, nil }

// GetLog gives the bare raft.ErrLogNotFound for an entry that is gone: only
// that makes the leader send a snapshot.
func (l *logStore) GetLog(index uint64, out *raft.Log) error {
	e, ok := l.entry(index)
	if !ok {
		return raft.ErrLogNotFound
	}
	*out = e.Log
	return nil
}

func (l *logStore) entry(index uint64) (storedEntry, bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.closed || index == 0 || index < l.first || index > l.last {
		return storedEntry{}, false
	}
	if back := l.last - index; back < uint64(len(l.recent)) {
		return l.recent[uint64(len(l.recent))-1-back], true
	}
	e, err := l.read(index)
	if err != nil {
		l.host.fatal(err)
	}
	return e, true
}

// holds reports whether the log has the entry with this index and term.
func (l *logStore) holds(p position) bool {
	e, ok := l.entry(p.index)
	return ok && e.Term == p.term
}

func (l *logStore) read(index uint64) (storedEntry, error) {
	value, err := get(l.host.log, entryKey(l.group, index))
	if err != nil {
		return storedEntry{}, err
	}
	r := wire.NewReader(value)
	e := storedEntry{offset: r.Uint()}
	if e.Log, err = readEntry(r, index); err != nil {
		return storedEntry{}, fmt.Errorf("reading entry %d of group %d: %w", index, l.group, err)
	}
	return e, nil
}

func (l *logStore) StoreLog(e *raft.Log) error { return l.StoreLogs([]*raft.Log{e}) }

// StoreLogs appends entries and syncs. Pebble shares the sync among the groups that wait for one.
func (l *logStore) StoreLogs(entries []*raft.Log) error {
	before := l.bounds()
	if entries[0].Index != before.last+1 {
		return fmt.Errorf("entry %d does not follow entry %d", entries[0].Index, before.last)
	}
	b := l.host.log.NewBatch()
	offset := before.end
	for _, e := range entries {
		l.put(b, e, offset)
		offset += weight(e)
	}
	if l.overlap() {
		l.beginSync(b, entries[0].Index)
	} else {
		l.commit(b, pebble.Sync)
		l.awaitSync(math.MaxUint64)
	}

	share := uint64(entryCacheBytes(l.host.config)) / uint64(max(len(l.host.running()), 1))
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		l.recent = append(l.recent, storedEntry{*e, l.end})
		l.recentBytes += weight(e)
		l.last, l.lastTerm, l.end = e.Index, e.Term, l.end+weight(e)
	}
	l.first = max(l.first, 1)
	for l.recentBytes > share {
		l.recentBytes -= weight(&l.recent[0].Log)
		l.recent[0] = storedEntry{}
		l.recent = l.recent[1:]
	}
	return nil
}

// put copies an entry's data once, straight into the batch.
func (l *logStore) put(b *pebble.Batch, e *raft.Log, offset uint64) {
	head := appendEntryHead(wire.AppendUint(make([]byte, 0, 64), offset), e)
	k := entryKey(l.group, e.Index)
	op := b.SetDeferred(len(k), len(head)+len(e.Data))
	copy(op.Key, k)
	copy(op.Value[copy(op.Value, head):], e.Data)
	if err := op.Finish(); err != nil {
		l.host.fatal(err)
	}
}

func (l *logStore) commit(b *pebble.Batch, o *pebble.WriteOptions) {
	if err := errors.Join(b.Commit(o), b.Close()); err != nil {
		l.host.fatal(err)
	}
}

// without returns a batch that removes the entries from one index up to, but not including, another.
func (l *logStore) without(from, to uint64) *pebble.Batch {
	b := l.host.log.NewBatch()
	if err := b.DeleteRange(entryKey(l.group, from), entryKey(l.group, to), nil); err != nil {
		l.host.fatal(err)
	}
	return b
}

// DeleteRange drops the end of the log, which conflicts with the leader's.
// The entries that replace it bring the sync.
func (l *logStore) DeleteRange(from, to uint64) error {
	l.editing.Lock()
	defer l.editing.Unlock()
	kept, ok := l.entry(from - 1)
	if !ok || to != l.bounds().last {
		return fmt.Errorf("entries %d to %d are not the uncommitted end of the log", from, to)
	}
	l.mu.Lock()
	l.last, l.lastTerm, l.end = kept.Index, kept.Term, kept.offset+weight(&kept.Log)
	l.recent, l.recentBytes = nil, 0
	l.mu.Unlock()
	l.commit(l.without(from, to+1), pebble.NoSync)
	return nil
}

// cut drops the entries before index.
func (l *logStore) cut(index uint64) {
	l.editing.Lock()
	defer l.editing.Unlock()
	e, ok := l.entry(index)
	if !ok {
		return
	}
	l.mu.Lock()
	from := l.first
	l.first, l.start = index, e.offset
	l.mu.Unlock()
	if from < index {
		l.commit(l.without(from, index), pebble.NoSync)
	}
}

// restart replaces the log by an empty entry at p, where a snapshot ends. That
// entry is compared with others, but never applied or sent, since none precedes it.
func (l *logStore) restart(p position) {
	l.editing.Lock()
	defer l.editing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	e := &raft.Log{Index: p.index, Term: p.term, Type: raft.LogNoop}
	b := l.without(0, math.MaxUint64)
	l.put(b, e, 0)
	l.commit(b, pebble.Sync)
	l.logBounds = logBounds{first: p.index, last: p.index, lastTerm: p.term, end: weight(e)}
	l.recent, l.recentBytes = nil, 0
}

// tail returns the first index from which the log weighs at most size, or its last.
func (l *logStore) tail(size uint64) uint64 {
	b := l.bounds()
	low, high := b.first, b.last
	for low < high && b.end-b.start > size {
		middle := low + (high-low)/2
		if e, ok := l.entry(middle); ok && e.offset+size < b.end {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// close makes the log look empty to any goroutine that the library leaves behind.
func (l *logStore) close() {
	l.awaitSync(math.MaxUint64)
	l.editing.Lock()
	defer l.editing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed, l.recent = true, nil
}
