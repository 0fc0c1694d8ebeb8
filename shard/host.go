// Package shard is a process's part in the replicated graphs: it runs its
// replicas and the writers of the graphs whose homes it leads, serves other
// processes, and reaches the shards that are elsewhere.
package shard

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/csvsource"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

const (
	defaultRetain = 20 * time.Second
	// maxPlanCache is the most memory, in bytes, that is worth giving to cached plans.
	maxPlanCache = 256 << 20
)

// Config is what a Host is made from.
type Config struct {
	// Raft is nil on a process that holds no data.
	Raft    *raftlog.Host
	Server  *rpc.Server
	Router  *route.Router
	Catalog *catalog.Client
	// Memory is the bytes for decoded data, cached plans and running queries.
	Memory int64
	// Retain is how long an old version outlives its last sign of a reader. 0 means 20 s.
	Retain time.Duration
	// Keys bounds each graph's write keys. Its zero value means writer.DefaultKeyLimits.
	Keys writer.KeyLimits
	// Plain turns off the planner's optional rules and the operators' fast paths.
	Plain bool
	// Sources is what LOAD CSV may read, for the queries that this process takes from clients.
	Sources csvsource.Sources
	// SpoolDisk is what the replies that this process spools for coordinators draw on. If nil, they have a disk of their own.
	SpoolDisk *resp.SpoolDisk
	Logger    *slog.Logger
}

// Host is the shard side of one process.
type Host struct {
	Config
	Engine *query.Engine
	Access *remote.Access

	cache *store.Cache
	// queries is the memory that all running queries share.
	queries     view.Budget
	queryMemory int64
	readers     readers
	stoppables  stoppables
	spooled     resp.SpoolSpace
	tickets     ticketBatcher
	deliveries  tally.Histogram

	// replicas is replaced, not changed, under mu.
	replicas atomic.Pointer[map[schema.ShardID]*replica]
	mu       sync.Mutex

	tasks tasks
}

// replica is a shard that this process holds.
type replica struct {
	store *store.Replica
	group *raftlog.Group
	debts writer.Debts

	mu      sync.RWMutex
	writers map[schema.GraphID]*writer.Writer
}

// NewHost returns a host with no replicas, which already answers other processes.
func NewHost(c Config) *Host {
	if c.Retain == 0 {
		c.Retain = defaultRetain
	}
	plans := min(c.Memory/8, maxPlanCache)
	decoded := (c.Memory - plans) / 2
	if c.Raft == nil {
		decoded = 0
	}
	h := &Host{Config: c, cache: store.NewCache(decoded)}
	h.Engine = query.NewEngine(int(plans), &h.queries, c.Plain)
	h.Engine.Settings = c.Catalog.Settings
	h.queryMemory = c.Memory - plans - decoded
	h.queries.Reset(h.queryMemory, nil)
	h.queries.Arbitrate(h.readers.evictLargest)
	h.stoppables.byID = map[store.RequestID]*stoppable{}
	h.spooled.Disk = cmp.Or(c.SpoolDisk, new(resp.SpoolDisk))
	h.replicas.Store(&map[schema.ShardID]*replica{})
	h.Access = remote.NewAccess(c.Router, func(id schema.ShardID) *store.Replica {
		if r := h.replica(id); r != nil {
			return r.store
		}
		return nil
	})
	h.tasks.ctx, h.tasks.cancel = context.WithCancel(context.Background())
	h.Engine.Files = files{h}
	h.serve()
	h.tasks.Go(func(ctx context.Context) { h.every(ctx, h.renewLeases) })
	if c.Raft != nil {
		h.tasks.Go(func(ctx context.Context) { h.every(ctx, newCollector(h).round) })
		h.tasks.Go(h.cache.TendVectors)
	}
	return h
}

// every calls a chore four times in each Retain.
func (h *Host) every(ctx context.Context, chore func(context.Context)) {
	ticker := time.NewTicker(h.Retain / 4)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			chore(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (h *Host) replica(id schema.ShardID) *replica { return (*h.replicas.Load())[id] }

// Start runs this process's replica of a shard. Bootstrap is as for raftlog.Host.Start.
func (h *Host) Start(id schema.ShardID, bootstrap []rpc.PeerID) (*raftlog.Group, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := &replica{store: store.NewReplica(id, h.Raft.State(), h.cache), writers: map[schema.GraphID]*writer.Writer{}}
	var err error
	if r.group, err = h.Raft.Start(raftlog.GroupID(id), r.store, bootstrap); err != nil {
		return nil, err
	}
	replicas := maps.Clone(*h.replicas.Load())
	replicas[id] = r
	h.replicas.Store(&replicas)
	return r.group, nil
}

// Destroy stops this process's replica of a shard, and erases it.
func (h *Host) Destroy(id schema.ShardID) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	replicas := maps.Clone(*h.replicas.Load())
	r := replicas[id]
	delete(replicas, id)
	h.replicas.Store(&replicas)
	if r != nil {
		r.dismiss(func(schema.GraphID, *writer.Writer) bool { return true })
	}
	return h.Raft.Destroy(raftlog.GroupID(id))
}

// Close stops the writers and the background work. The replicas stop with their Raft groups.
func (h *Host) Close() {
	h.tasks.stop()
	for _, r := range *h.replicas.Load() {
		r.dismiss(func(schema.GraphID, *writer.Writer) bool { return true })
	}
}

// tasks owns the host's goroutines.
type tasks struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.RWMutex
	running sync.WaitGroup
}

// Go runs a task. After stop it still does, so that the task can tell its waiters, but with a context that has ended.
func (t *tasks) Go(task func(context.Context)) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if t.ctx.Err() != nil {
		go task(t.ctx)
		return
	}
	t.running.Go(func() { task(t.ctx) })
}

func (t *tasks) stop() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	t.running.Wait()
}
