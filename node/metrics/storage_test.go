package metrics

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replica is one node's part of the catalog's group. It stops applying entries, or syncing its log, while that lock is held.
type replica struct {
	Sources
	group             *raftlog.Group
	applying, syncing sync.RWMutex
}

func pass(lock *sync.RWMutex) {
	lock.RLock()
	defer lock.RUnlock()
}

func (*replica) Load() error { return nil }
func (*replica) Unload()     {}
func (*replica) Applied()    {}

func (r *replica) Apply(*pebble.Batch, []byte) any {
	pass(&r.applying)
	return nil
}

func (r *replica) onDisk(op errorfs.Op) error {
	if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && strings.HasSuffix(op.Path, ".log") {
		pass(&r.syncing)
	}
	return nil
}

// startReplicas returns a group whose first replica becomes the leader, and stays it however busy the machine is.
func startReplicas(t *testing.T, ids ...rpc.PeerID) (replicas []*replica) {
	var addresses sync.Map
	locate := func(id rpc.PeerID) (string, bool) {
		stored, _ := addresses.Load(id)
		address, known := stored.(string)
		return address, known
	}
	for _, id := range ids {
		r := new(replica)
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		addresses.Store(id, listener.Addr().String())
		server, err := rpc.NewServer(rpc.Config{Self: id})
		must(t, err)
		client := rpc.NewClient(server, locate)
		r.Catalog = catalog.NewClient(catalog.Config{RPC: client, Server: server, Map: &catalog.Map{Catalog: catalog.Shard{Replicas: ids}}})
		r.Raft, err = raftlog.Open(raftlog.Config{
			Dir: "data", FS: errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(r.onDisk)),
			Self: id, Client: client, Server: server, CacheBytes: 2 << 20, HeartbeatTimeout: time.Hour,
		})
		must(t, err)
		served := make(chan error)
		go func() { served <- server.Serve(listener) }()
		t.Cleanup(func() {
			must(t, r.Raft.Close())
			client.Close()
			server.Close()
			must(t, <-served)
		})
		replicas = append(replicas, r)
	}
	// The first stands for election as it starts, so it goes last.
	for i := len(ids) - 1; i >= 0; i-- {
		var err error
		replicas[i].group, err = replicas[i].Raft.Start(0, replicas[i], ids)
		must(t, err)
	}
	return replicas
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	began := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(began) > time.Minute {
			t.Fatal(err)
		}
		time.Sleep(time.Millisecond)
	}
}

// await waits until a gauge has a value.
func (r *replica) await(t *testing.T, name string, want float64) {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{[]*part{{name: "raft", read: r.raft}}, slog.Default()})
	eventually(t, func() error {
		families, err := registry.Gather()
		must(t, err)
		got := -1.0
		for _, family := range families {
			if family.GetName() == name {
				got = family.GetMetric()[0].GetGauge().GetValue()
			}
		}
		if got != want {
			return fmt.Errorf("%s is %v, want %v", name, got, want)
		}
		return nil
	})
}

func TestRaftLagRisesWithAStuckFollowerAndFallsAgain(t *testing.T) {
	const (
		applyLag       = "shoal_raft_apply_lag_entries"
		replicationLag = "shoal_raft_replication_lag_entries"
		entries        = 7
	)
	replicas := startReplicas(t, "a", "b", "c")
	leader, follower := replicas[0], replicas[1]
	leader.await(t, "shoal_raft_is_leader", 1)
	// A new leader takes proposals only once it has applied the earlier terms.
	var term uint64
	eventually(t, func() error {
		var serving bool
		if term, serving = leader.group.Lead(); !serving {
			return raftlog.ErrNotLeader
		}
		return nil
	})
	propose := func(n int) {
		for range n {
			_, err := leader.group.Propose(t.Context(), term, []byte("entry"))
			must(t, err)
		}
	}
	whileStuck := func(lock *sync.RWMutex, check func()) {
		lock.Lock()
		defer lock.Unlock()
		propose(entries)
		check()
	}
	awaitNoLag := func() {
		eventually(t, func() error {
			if applied, last := follower.group.Status().Applied, leader.group.Status().Last; applied < last {
				return fmt.Errorf("the follower has applied %d of %d entries", applied, last)
			}
			return nil
		})
		leader.await(t, replicationLag, 0)
		follower.await(t, applyLag, 0)
	}
	propose(1)
	awaitNoLag()

	whileStuck(&follower.applying, func() {
		follower.await(t, applyLag, entries)
		leader.await(t, replicationLag, 0)
	})
	awaitNoLag()

	whileStuck(&follower.syncing, func() {
		leader.await(t, replicationLag, entries)
		leader.await(t, "shoal_raft_voters_live", 3)
		leader.await(t, applyLag, 0)
	})
	awaitNoLag()
}
