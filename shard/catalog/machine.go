package catalog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/raftlog"
)

// The keys of the catalog's state, after the group's prefix.
const (
	keyMap    = 'm' //                       -> the Map
	keyLastID = 'i' //                       -> the last graph id given out
	keyName   = 'n' // database, place, name -> the Graph
	keyGraph  = 'g' // graph id              -> its Name
	keyChange = 'c' // Name                  -> the Change that is under way from it or to it
	keyExpiry = 'e' // time, graph id        -> its Name
	keyLoad   = 'l' // shard id              -> how many graphs have it as their home
)

// A log entry is entryFormat, one of these kinds, and what the kind says.
const (
	entryFormat = 1

	entryUpdate  = 1 // a map, taken if its epoch is the next one
	entryRestore = 2 // a map, taken if its epoch is any later one: the first map, or that of a recovery
	entryCreate  = 3 // a name, and when its graph expires
	entryRemove  = 4 // a graph id
	entryBegin   = 5 // a change, and whether it may replace a graph
	entryFinish  = 6 // a change
)

// recoveryIDShift sets how far graph ids jump at a recovery. The catalog may
// have forgotten ids that it gave out, and shards may still hold their data.
const recoveryIDShift = 40

const group raftlog.GroupID = 0

var errUnloaded = errors.New("this replica of the catalog is being replaced")

// machine is the catalog's state machine.
type machine struct {
	db *pebble.DB
	// announce is given each map once it is readable.
	announce func(*Map)

	// mu is held for reading while Pebble is read on behalf of a client, so that Unload waits for it.
	mu      sync.RWMutex
	loaded  bool
	current *Map // nil until the first entry

	// The rest belongs to the goroutine that applies entries.
	staged *Map
	lastID schema.GraphID
	loads  map[schema.ShardID]uint64
}

func key(kind byte) []byte { return append(raftlog.Prefix(group), kind) }

func numberKey[T wire.Unsigned](kind byte, n T) []byte {
	return binary.BigEndian.AppendUint64(key(kind), uint64(n))
}

func (m *machine) get(key []byte) (value []byte, found bool, err error) {
	value, closer, err := m.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	value = slices.Clone(value)
	return value, true, closer.Close()
}

// scan visits the keys in [lower, upper) in order, as they were at one instant, until visit returns false.
func (m *machine) scan(lower, upper []byte, visit func(key, value []byte) bool) error {
	it, err := m.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	for more := it.First(); more; {
		more = visit(it.Key(), it.Value()) && it.Next()
	}
	return it.Close()
}

// Load implements raftlog.StateMachine.
func (m *machine) Load() error {
	stored, found, err := m.get(key(keyMap))
	if err != nil {
		return err
	}
	if found {
		if m.staged, err = decodeMap(stored); err != nil {
			return err
		}
	}
	lastID, _, err := m.get(key(keyLastID))
	if err != nil {
		return err
	}
	m.lastID = wire.ReadUint[schema.GraphID](wire.NewReader(lastID))
	m.loads = map[schema.ShardID]uint64{}
	err = m.scan(key(keyLoad), key(keyLoad+1), func(k, load []byte) bool {
		m.loads[schema.ShardID(binary.BigEndian.Uint64(k[len(key(keyLoad)):]))] = wire.NewReader(load).Uint()
		return true
	})
	if err != nil {
		return err
	}
	m.mu.Lock()
	m.loaded, m.current = true, m.staged
	m.mu.Unlock()
	m.Applied()
	return nil
}

// Unload implements raftlog.StateMachine.
func (m *machine) Unload() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loaded = false
}

// Apply implements raftlog.StateMachine. Its result is a reply, or the error that refused the entry.
//
// A replica that cannot read its state or an entry must not carry on and differ
// from the others, so those failures end the process.
func (m *machine) Apply(b *pebble.Batch, data []byte) any {
	r := wire.NewReader(data)
	format, kind := r.Byte(), r.Byte()
	var result any
	var err error
	switch {
	case format != entryFormat:
		err = fmt.Errorf("the entry has format %d; run a newer release", format)
	case kind == entryUpdate, kind == entryRestore:
		result, err = m.applyMap(b, r.Rest(), kind == entryRestore)
	case kind == entryCreate:
		result, err = m.applyCreate(b, readName(r), r.Int())
	case kind == entryBegin:
		result, err = m.applyBegin(b, readChange(r), r.Bool())
	case kind == entryFinish:
		err = m.applyFinish(b, readChange(r))
	case kind == entryRemove:
		err = m.applyRemove(b, wire.ReadUint[schema.GraphID](r))
	default:
		err = fmt.Errorf("the entry has kind %d; run a newer release", kind)
	}
	if err != nil {
		panic(fmt.Sprintf("the catalog cannot apply its log: %v", err))
	}
	return result
}

// Applied implements raftlog.StateMachine.
func (m *machine) Applied() {
	if m.staged == nil {
		return
	}
	next := m.staged
	m.staged = nil
	m.mu.Lock()
	m.current = next
	m.mu.Unlock()
	m.announce(next)
}

func (m *machine) applyMap(b *pebble.Batch, data []byte, restore bool) (any, error) {
	next, err := decodeMap(data)
	if err != nil {
		return nil, err
	}
	var epoch uint64
	if m.current != nil {
		epoch = m.current.Epoch
	}
	if next.Epoch <= epoch || !restore && next.Epoch != epoch+1 {
		return ErrConflict, nil
	}
	// A process of an older release drops the format from a map that it changes.
	if m.current != nil && next.Format() < m.current.Format() {
		return ErrConflict, nil
	}
	m.staged = next
	m.lastID = max(m.lastID, schema.GraphID(next.Recoveries<<recoveryIDShift))
	return nil, errors.Join(
		b.Set(key(keyMap), data, nil),
		b.Set(key(keyLastID), wire.AppendUint(nil, m.lastID), nil))
}

// read runs f while the state stays in place.
func (m *machine) read(f func() error) error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if !m.loaded {
		return errUnloaded
	}
	return f()
}

// epoch is that of the applied map, or 0.
func (m *machine) epoch() uint64 {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if m.current == nil {
		return 0
	}
	return m.current.Epoch
}

// gone returns those of ids that were given out and have since been removed.
func (m *machine) gone(ids []schema.GraphID) ([]schema.GraphID, error) {
	// The counter is read first: an id that it covers already has its key, unless that was removed.
	stored, _, err := m.get(key(keyLastID))
	if err != nil {
		return nil, err
	}
	lastID := wire.ReadUint[schema.GraphID](wire.NewReader(stored))
	var gone []schema.GraphID
	for _, id := range ids {
		_, found, err := m.get(numberKey(keyGraph, id))
		if err != nil {
			return nil, err
		}
		if !found && id > 0 && id <= lastID {
			gone = append(gone, id)
		}
	}
	return gone, nil
}
