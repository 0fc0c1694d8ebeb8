// Package raftlog runs many Raft groups on two Pebbles: one for all their logs,
// which so share fsyncs, and one for the state of all their state machines.
//
// Invariants:
//   - The state store has no write-ahead log. A group's marker, which names the
//     last entry applied, is written in the same batch as that entry's changes,
//     so after a crash the log is replayed from exactly where the state stops.
//   - The log is cut only behind a marker that has been flushed, and always
//     keeps the entry that the marker names.
//   - A proposal is applied only if it landed in the term that it names, and a
//     replica that has stopped leading a term never leads that term again.
package raftlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog/pulse"
)

// GroupID names a Raft group. 0 is the catalog; shard n is group n.
type GroupID uint32

// Config sets up a Host. A zero size or time means its default.
type Config struct {
	Dir    string
	FS     vfs.FS // nil: the disk
	Self   rpc.PeerID
	Client *rpc.Client
	Server *rpc.Server
	Logger *slog.Logger
	// Pulse carries the heartbeats, and finds lost leaders. Without it the library's own timers do.
	Pulse *pulse.Pulse

	// CacheBytes covers both stores' memtables and block cache, and cached entries. Default 256 MiB.
	CacheBytes int64
	// LogBytes is the size at which a group's log is cut. Default 64 MiB.
	LogBytes int64
	// MinFreeBytes is the free disk space below which Space fails. Default 512 MiB, or 5% of a smaller disk.
	MinFreeBytes int64
	// HeartbeatTimeout is the silence after which the library replaces a leader;
	// that usually takes about twice as long. Default 750 ms.
	HeartbeatTimeout time.Duration
	// MaxStall is how long the disk may be hung before Fatal is told. 0 is for ever.
	MaxStall time.Duration
	// Fatal is told of a storage failure that the process cannot outlive, and
	// must not return. Default: log it and exit with status 1.
	Fatal func(error)
}

func (c Config) withDefaults() Config {
	c.CacheBytes = cmp.Or(c.CacheBytes, 256<<20)
	c.LogBytes = cmp.Or(c.LogBytes, 64<<20)
	c.HeartbeatTimeout = cmp.Or(c.HeartbeatTimeout, 750*time.Millisecond)
	if c.FS == nil {
		c.FS = vfs.Default
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.Fatal == nil {
		logger := c.Logger
		c.Fatal = func(err error) {
			logger.Error("stopping", "error", err)
			os.Exit(1)
		}
	}
	return c
}

const minHeartbeatTimeout = 10 * time.Millisecond

var errStopped = errors.New("the group is not running on this node")

// Host runs the replicas of one process.
type Host struct {
	config Config
	*stores
	space    atomic.Int32 // a spaceLevel
	stalled  atomic.Bool
	checkers sync.Map // rpc.PeerID to *checker

	lifecycle sync.Mutex                         // held to start, destroy or recover a group, and to close
	groups    atomic.Pointer[map[GroupID]*Group] // replaced, never changed

	ctx    context.Context // ends at Close
	cancel context.CancelFunc
	tasks  tasks
	// stopDiskWatch comes last in Close, which a hung disk would otherwise hold up for ever.
	stopDiskWatch func()
}

// Open opens or creates the stores in c.Dir, and begins to answer other nodes.
func Open(c Config) (*Host, error) {
	c = c.withDefaults()
	if c.HeartbeatTimeout < minHeartbeatTimeout {
		return nil, fmt.Errorf("the heartbeat timeout is %v, but must be at least %v", c.HeartbeatTimeout, minHeartbeatTimeout)
	}
	s, err := openStores(c)
	if err != nil {
		return nil, err
	}
	h := &Host{config: c, stores: s}
	h.groups.Store(&map[GroupID]*Group{})
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.measureSpace()
	h.handle()
	if c.Pulse != nil {
		c.Pulse.Carry(rider{h})
	}
	h.tasks.start(h.maintain)
	h.tasks.start(h.probeDisk)
	h.stopDiskWatch = h.startDiskWatch()
	return h, nil
}

// State returns the state store. It has no write-ahead log, so writes to it take pebble.NoSync.
func (h *Host) State() *pebble.DB { return h.state }

// Group returns a group that is running here, or nil.
func (h *Host) Group(id GroupID) *Group { return h.running()[id] }

func (h *Host) running() map[GroupID]*Group { return *h.groups.Load() }

// Start runs this node's replica of a group.
//
// The founders of a new group all pass the same bootstrap list, and the first
// on it stands for election at once. Any other replica passes nil and waits to
// be added. The list is ignored if the replica already has a log.
func (h *Host) Start(id GroupID, m StateMachine, bootstrap []rpc.PeerID) (*Group, error) {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return nil, errStopped
	}
	if h.Group(id) != nil {
		return nil, fmt.Errorf("group %d is already running", id)
	}
	g, err := startGroup(h, id, m, bootstrap)
	if err != nil {
		return nil, fmt.Errorf("starting group %d: %w", id, err)
	}
	groups := maps.Clone(h.running())
	groups[id] = g
	h.groups.Store(&groups)
	return g, nil
}

// Stored lists, in order, the groups that have a log here, running or not.
func (h *Host) Stored() ([]GroupID, error) {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return nil, errStopped
	}
	return h.groupsWith(tagEntry)
}

// Destroy stops this node's replica of a group and erases its log and state.
// Its term and vote stay, so that it may be added again under the same id.
func (h *Host) Destroy(id GroupID) error {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return errStopped
	}
	if g := h.Group(id); g != nil {
		groups := maps.Clone(h.running())
		delete(groups, id)
		h.groups.Store(&groups)
		g.stop()
	}
	return h.erase(id)
}

// Close stops every group and flushes the state, so that the next start replays nothing.
func (h *Host) Close() error {
	h.lifecycle.Lock()
	defer h.lifecycle.Unlock()
	if h.ctx.Err() != nil {
		return nil
	}
	defer h.stopDiskWatch()
	h.cancel()
	groups := *h.groups.Swap(&map[GroupID]*Group{})
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(groups))) {
		groups[id].stop()
	}
	h.tasks.wait()
	return errors.Join(h.state.Flush(), h.close())
}

// fatal does not return.
func (h *Host) fatal(err error) { fail(h.config, err) }
