package catalog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// network stands in for gossip, with the truth about who runs where.
type network struct{ addresses sync.Map }

func (n *network) resolve(id rpc.PeerID) (string, bool) {
	stored, ok := n.addresses.Load(id)
	address, _ := stored.(string)
	return address, ok
}

func (n *network) Alive(id rpc.PeerID) bool {
	_, ok := n.resolve(id)
	return ok
}

func (n *network) Storage() []rpc.PeerID { return nil }

type testNode struct {
	*Client
	group *raftlog.Group
	stop  func()
}

func firstMap(replicas ...rpc.PeerID) *Map {
	m := &Map{Cluster: "c", Epoch: 1, IDBlock: 8, Replicas: 3, Catalog: Shard{Replicas: replicas}}
	for _, id := range replicas {
		m.Members = append(m.Members, Member{ID: id, Name: "node " + string(id), State: Active})
	}
	for id := range schema.ShardID(3) {
		m.Shards = append(m.Shards, Shard{ID: id + 1, Replicas: replicas})
	}
	return m
}

// start runs a client, and with a disk a replica too.
func (n *network) start(t *testing.T, id rpc.PeerID, m *Map, disk vfs.FS) *testNode {
	logger := slog.New(slog.DiscardHandler)
	server, err := rpc.NewServer(rpc.Config{Self: id})
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	client := rpc.NewClient(server, n.resolve)
	node := &testNode{Client: NewClient(Config{RPC: client, Server: server, Gossip: n, Map: m, Logger: logger})}
	var raft *raftlog.Host
	if disk != nil {
		raft, err = raftlog.Open(raftlog.Config{Dir: "data", FS: disk, Self: id, Client: client, Server: server, Logger: logger, CacheBytes: 32 << 20})
		must(t, err)
		node.group, err = NewHost(raft, server, node.Client).Start(m.Catalog.Replicas)
		must(t, err)
	}
	n.addresses.Store(id, listener.Addr().String())
	ctx, cancel := context.WithCancel(context.Background())
	var tasks sync.WaitGroup
	tasks.Go(func() { _ = server.Serve(listener) })
	tasks.Go(func() { node.Watch(ctx) })
	node.stop = sync.OnceFunc(func() {
		n.addresses.Delete(id)
		cancel()
		server.Close()
		client.Close()
		tasks.Wait()
		if raft != nil {
			must(t, raft.Close())
		}
	})
	t.Cleanup(node.stop)
	return node
}

// trio returns three replicas, and a client that has none.
func trio(t *testing.T) (replicas []*testNode, outsider *testNode) {
	n, m := new(network), firstMap("a", "b", "c")
	for _, id := range m.Catalog.Replicas {
		replicas = append(replicas, n.start(t, id, m, vfs.NewMem()))
	}
	return replicas, n.start(t, "outsider", m, nil)
}

func create(t *testing.T, node *testNode, name string) Graph {
	t.Helper()
	e, err := node.Create(t.Context(), Name{Graph: name}, 0)
	must(t, err)
	return e.Graph
}

func TestNamesAreAnyBytesAndIDsAreNeverReused(t *testing.T) {
	n, disk := new(network), vfs.NewMem()
	node := n.start(t, "a", firstMap("a"), disk)
	var want []Graph
	for i, name := range []string{"", "\x00", "a", "a\x00", "a\r\n", "\xff\xff"} {
		want = append(want, Graph{ID: schema.GraphID(i + 1), Name: Name{Graph: name}, Home: schema.ShardID(i%3 + 1)})
		if first, again := create(t, node, name), create(t, node, name); first != want[i] || again != want[i] {
			t.Errorf("got %+v then %+v, want %+v", first, again, want[i])
		}
	}
	for range 2 {
		must(t, node.Remove(t.Context(), 6))
	}
	node.stop()

	node = n.start(t, "a", firstMap("a"), disk)
	if list, err := node.List(t.Context(), 0); err != nil || !slices.Equal(list, want[:5]) {
		t.Errorf("listed %+v, %v", list, err)
	}
	if g, err := node.Lookup(t.Context(), Name{Graph: "\xff\xff"}); g.ID != 0 || err != nil {
		t.Errorf("a removed graph is %+v, %v", g, err)
	}
	if g, err := node.Lookup(t.Context(), Name{}); err != nil || g.Graph != want[0] {
		t.Errorf("the empty name is %+v, %v", g, err)
	}
	if g := create(t, node, "\xff\xff"); g.ID != 7 || g.Home != 3 {
		t.Errorf("want a new id on the shard with fewest graphs, got %+v", g)
	}
	if gone, err := node.Gone(t.Context(), []schema.GraphID{0, 1, 6, 7, 8}); err != nil || !slices.Equal(gone, []schema.GraphID{6}) {
		t.Errorf("gone are %v, %v", gone, err)
	}
	if _, err := node.Create(t.Context(), Name{Graph: strings.Repeat("x", maxNameBytes+1)}, 0); err == nil {
		t.Error("an oversized name was taken")
	}
}

func TestManyGraphsAreListedWholeAndLeaveTheMapAlone(t *testing.T) {
	const writers, each = 50, 100
	node := new(network).start(t, "a", firstMap("a"), vfs.NewMem())
	var tasks sync.WaitGroup
	for w := range writers {
		tasks.Go(func() {
			for i := range each {
				if _, err := node.Create(t.Context(), Name{Graph: fmt.Sprintf("%0200d", w*each+i)}, 0); err != nil {
					t.Error(err)
				}
			}
		})
	}
	tasks.Wait()
	list, err := node.List(t.Context(), 0)
	must(t, err)
	ids := map[schema.GraphID]bool{}
	for _, g := range list {
		ids[g.ID] = true
	}
	if len(list) != writers*each || len(ids) != len(list) || node.Map().Epoch != 1 {
		t.Errorf("%d graphs, %d ids, epoch %d", len(list), len(ids), node.Map().Epoch)
	}
}

func TestConcurrentUpdatesAllReachEveryProcess(t *testing.T) {
	replicas, outsider := trio(t)
	var tasks sync.WaitGroup
	for i, node := range replicas {
		tasks.Go(func() {
			id := rpc.PeerID(fmt.Sprint("new", i))
			err := node.Update(t.Context(), func(m *Map) (bool, error) {
				missing := m.Member(id) == nil
				m.Members = append(m.Members, Member{ID: id})
				return missing, nil
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	tasks.Wait()
	for changed := outsider.Changed(); len(outsider.Map().Members) != 6; changed = outsider.Changed() {
		select {
		case <-changed:
		case <-time.After(time.Minute):
			t.Fatalf("the map stays at %+v", outsider.Map())
		}
	}
	if err := outsider.Replace(t.Context(), firstMap("a")); !errors.Is(err, ErrConflict) {
		t.Errorf("a stale update gave %v", err)
	}
}

func TestRequestsRideOutAnElectionAndNameTheCatalogWithoutAMajority(t *testing.T) {
	replicas, outsider := trio(t)
	want := create(t, outsider, "g")
	leader := slices.IndexFunc(replicas, func(n *testNode) bool { return n.group.Status().Role == raftlog.Leader })
	replicas[max(leader, 0)].stop()
	if g, err := outsider.Lookup(t.Context(), want.Name); err != nil || g.Graph != want {
		t.Errorf("got %+v, %v", g, err)
	}
	replicas[(max(leader, 0)+1)%3].stop()
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := outsider.Lookup(ctx, want.Name); err == nil || !strings.Contains(err.Error(), "the catalog has no leader: 1 of its 3 replicas is reachable") {
		t.Errorf("got %v", err)
	}
}

func TestARecoveredCatalogSkipsTheIDsThatItMayHaveForgotten(t *testing.T) {
	node := new(network).start(t, "a", firstMap("a"), vfs.NewMem())
	create(t, node, "old")
	recovered := node.Map().Clone()
	recovered.Epoch, recovered.Recoveries = 1000, 1
	must(t, node.Offer(t.Context(), "a", recovered))
	if g := create(t, node, "new"); g.ID != 1<<recoveryIDShift+1 {
		t.Errorf("got %+v", g)
	}
	recovered = recovered.Clone()
	recovered.Cluster, recovered.Epoch = "another", 2000
	if err := node.Offer(t.Context(), "a", recovered); err == nil {
		t.Error("the map of another cluster was taken")
	}
}
