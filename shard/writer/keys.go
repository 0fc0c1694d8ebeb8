package writer

import (
	"errors"
	"time"

	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// A client may name a write with a key. Its outcome is committed with it, and answers every later write with that key.
//
// The invariants:
//
//  1. A key is looked up in the turn: first among those that wait for their commit, and then in the store.
//     It leaves the first only after it has reached the second.
//  2. A key is forgotten only when it is older than the window. If there is no room, new keys are refused instead.
//  3. Ages are read from the graph's key clock. A writer takes that clock up at the newest key's
//     reading, and advances it by its own monotonic clock. So it never runs faster than time.

// KeyLimits bound what a graph keeps of its write keys.
type KeyLimits struct {
	// Window is how long a key is kept, at least.
	Window time.Duration
	// Bytes is the room for all keys. Each takes keyOverhead and its reply.
	Bytes uint64
}

// DefaultKeyLimits returns the limits that the manual states.
func DefaultKeyLimits() KeyLimits { return KeyLimits{Window: 10 * time.Minute, Bytes: 1 << 30} }

const (
	// keyOverhead is about what a key takes in the store beyond its reply, and more than it takes in a log entry.
	keyOverhead = 128
	// sweepsPerWindow makes a commit look for old keys only now and then.
	sweepsPerWindow = 600
)

// ErrKeyReused is the error of a write whose key has named another request.
var ErrKeyReused = errors.New("the write key was already used for another query, other parameters or another form of reply")

// keys is what a writer knows of its graph's write keys without reading the store. The writer's mu guards it.
type keys struct {
	limits      KeyLimits
	uncommitted map[store.Hash]store.KeyedOutcome
	// The queue holds the bytes from start to end.
	start, end uint64
	// origin is the moment at which the key clock would have read 0.
	origin time.Time
	// nextSweep is the reading before which no key is to be forgotten.
	nextSweep time.Duration
}

func loadKeys(limits KeyLimits, home *store.Home) keys {
	return keys{
		limits: limits, uncommitted: map[store.Hash]store.KeyedOutcome{},
		start: home.OldestKey.Start, end: home.NewestKey.End,
		origin: time.Now().Add(-home.NewestKey.Added), nextSweep: home.OldestKey.Added + limits.Window,
	}
}

func (k *keys) clock() time.Duration { return time.Since(k.origin) }

func (k *keys) isSweepDue() bool { return k.start < k.end && k.clock() >= k.nextSweep }

// checkRoom refuses a new key while the graph has too many.
func (k *keys) checkRoom() error {
	if k.end-k.start < k.limits.Bytes {
		return nil
	}
	return route.Errorf(route.Refused, "the graph's write keys and their replies fill their %d bytes, until the oldest are %v old",
		k.limits.Bytes, k.limits.Window)
}

// recall returns the verdict on an earlier write with a key, or nil. The caller holds the turn and mu, which is released meanwhile.
func (w *Writer) recall(key *store.WriteKey) (*verdict, error) {
	earlier, found := w.keys.uncommitted[key.Name]
	if !found {
		w.mu.Unlock()
		stored, err := w.home.Replica.Keyed(w.graph, key.Name)
		w.mu.Lock()
		if err != nil {
			return nil, route.Errorf(route.Unavailable, "shard %d cannot look up the write key: %v", w.home.Shard, err)
		}
		if stored == nil {
			return nil, nil
		}
		earlier = *stored
	}
	if earlier.Request != key.Request {
		return &verdict{err: ErrKeyReused, version: earlier.Version, recorded: true}, nil
	}
	return new(recordedVerdict(earlier.Version, earlier.Failed, earlier.Reply)), nil
}

// remember adds the outcome of a write with a key to the write's batch. The caller holds mu and the turn.
func (w *Writer) remember(b *batch, key *store.WriteKey, failed bool, reply []byte) {
	k, size := &w.keys, len(reply)+keyOverhead
	o := store.KeyedOutcome{
		KeyPlace: store.KeyPlace{Name: key.Name, Start: k.end, End: k.end + uint64(size), Added: k.clock()},
		Request:  key.Request, Version: b.descriptor.Version, Failed: failed, Reply: reply,
	}
	k.end = o.End
	k.uncommitted[key.Name] = o
	b.keyed = append(b.keyed, o)
	w.weighOutcome(b, size)
}

// sweepKeys returns the keys that the next commit is to forget. The caller holds mu, which is released meanwhile.
func (w *Writer) sweepKeys() (old []store.KeyPlace) {
	k := &w.keys
	if !k.isSweepDue() {
		return nil
	}
	now, from, window := k.clock(), k.start, k.limits.Window
	next := now + window/sweepsPerWindow
	w.mu.Unlock()
	err := w.home.Replica.EachKey(w.graph, from, func(place store.KeyPlace) bool {
		if expiry := place.Added + window; expiry > now {
			next = max(next, expiry)
			return false
		}
		old = append(old, place)
		return len(old) < maxTidied
	})
	if err != nil && !errors.Is(err, store.ErrClosed) {
		w.host.Warn("cannot read the write keys that are to be forgotten", "graph_id", w.graph, "error", err)
	}
	w.mu.Lock()
	if len(old) < maxTidied {
		k.nextSweep = next
	}
	return old
}

// committed takes note of an entry that is in the store now.
func (k *keys) committed(entry *store.Entry) {
	for i := range entry.Keyed {
		delete(k.uncommitted, entry.Keyed[i].Name)
	}
	if n := len(entry.Forgotten); n > 0 {
		k.start = entry.Forgotten[n-1].End
	}
}
