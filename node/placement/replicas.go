// Package placement makes the cluster follow its map. Each storage node starts
// and erases its own replicas as the map says, and the catalog's leader
// surveys the nodes and has them carry out the moves that package balance chooses.
package placement

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/raftlog/pulse"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// Config is what a Keeper is made from.
type Config struct {
	Self        rpc.PeerID
	Raft        *raftlog.Host
	ShardHost   *shard.Host
	CatalogHost *catalog.Host
	Catalog     *catalog.Client
	RPC         *rpc.Client
	Server      *rpc.Server
	Pulse       *pulse.Pulse
	// ReplaceAfter is how long a node may be silent before its replicas go to others. 0 is for ever.
	ReplaceAfter time.Duration
	Logger       *slog.Logger
}

// Keeper keeps one storage node's replicas.
type Keeper struct {
	config   Config
	began    time.Time
	stopping atomic.Bool

	// started has, for each running replica, its group's Recovered when it was started. It belongs to Keep.
	started map[schema.ShardID]uint64
}

// NewKeeper starts the replicas of the map that the node had when it last ran, and begins to answer surveys.
func NewKeeper(config Config) (*Keeper, error) {
	k := &Keeper{config: config, began: time.Now(), started: map[schema.ShardID]uint64{}}
	if err := k.follow(); err != nil {
		return nil, err
	}
	config.Server.Handle(methodReport, k.report)
	config.Server.Handle(methodMove, k.carryOut)
	return k, nil
}

// Keep follows the map until ctx ends, or a replica cannot be started or erased.
func (k *Keeper) Keep(ctx context.Context) error {
	for {
		changed := k.config.Catalog.Changed()
		if err := k.follow(); err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

func (k *Keeper) follow() error {
	m := k.config.Catalog.Map()
	if m == nil {
		return nil
	}
	stored, err := k.config.Raft.Stored()
	if err != nil {
		return err
	}
	for _, group := range m.Groups() {
		_, running := k.started[group.ID]
		if group.Holds(k.config.Self) {
			err = k.hold(group)
		} else if running || slices.Contains(stored, raftlog.GroupID(group.ID)) {
			err = k.destroy(group.ID)
		}
		if err != nil {
			return fmt.Errorf("this node's replica of %s: %w", catalog.GroupName(group.ID), err)
		}
	}
	return nil
}

func (k *Keeper) hold(group *catalog.Shard) error {
	recovered, running := k.started[group.ID]
	if running && recovered == group.Recovered {
		return nil
	}
	var err error
	if running && !group.Forced { // the group has since been recovered from some other replica, or from none
		running, err = false, k.destroy(group.ID)
	}
	if !running && err == nil {
		err = k.start(group)
	}
	if group.Forced && err == nil {
		k.config.Logger.Warn("recovering " + catalog.GroupName(group.ID) + " from this replica alone")
		err = k.config.Raft.Recover(raftlog.GroupID(group.ID))
	}
	k.started[group.ID] = group.Recovered
	return err
}

// start passes the founders only while the group is founding. The map that ends
// that is on disk before any map that moves a replica, so a node that has erased a replica never founds it again.
func (k *Keeper) start(group *catalog.Shard) (err error) {
	var founders []rpc.PeerID
	if group.Founding {
		founders = group.Replicas
	}
	if group.ID == 0 {
		_, err = k.config.CatalogHost.Start(founders)
	} else {
		_, err = k.config.ShardHost.Start(group.ID, founders)
	}
	return err
}

func (k *Keeper) destroy(id schema.ShardID) error {
	delete(k.started, id)
	if id == 0 {
		return k.config.CatalogHost.Destroy()
	}
	return k.config.ShardHost.Destroy(id)
}

// groups returns the running replicas.
func (k *Keeper) groups() map[schema.ShardID]*raftlog.Group {
	groups := map[schema.ShardID]*raftlog.Group{}
	if m := k.config.Catalog.Map(); m != nil {
		for _, group := range m.Groups() {
			if g := k.config.Raft.Group(raftlog.GroupID(group.ID)); g != nil {
				groups[group.ID] = g
			}
		}
	}
	return groups
}

// HandOver passes each leadership to another node that is staying, and from then on the node is given no more.
// A group for which that fails holds an election once this node has gone.
func (k *Keeper) HandOver(ctx context.Context) {
	k.stopping.Store(true)
	m := k.config.Catalog.Map()
	if m == nil {
		return
	}
	observed := Survey(ctx, k.config.RPC, k.config.Catalog, m)
	var transfers sync.WaitGroup
	for id, g := range k.groups() {
		status := g.Status()
		heirs := slices.DeleteFunc(slices.Clone(status.Voters), func(voter rpc.PeerID) bool {
			report, up := observed.Reports[voter]
			return !up || report.Unwilling
		})
		if status.Role != raftlog.Leader || 2*len(heirs) <= len(status.Voters) {
			continue
		}
		transfers.Go(func() {
			err := k.config.ShardHost.Settle(ctx, id, 0, func() error { return g.Transfer(ctx, heirs[int(id)%len(heirs)]) })
			if err != nil && !errors.Is(err, raftlog.ErrNotLeader) {
				k.config.Logger.Warn("cannot hand over "+catalog.GroupName(id), "error", err)
			}
		})
	}
	transfers.Wait()
}
