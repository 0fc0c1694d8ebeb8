package raftlog

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"
)

const smallLog = 64 << 10

func awaitCut(t testing.TB, past uint64, nodes ...*node) {
	t.Helper()
	eventually(t, "the logs are cut", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool { return n.group().log.bounds().first <= past })
	})
}

func isSpoolWrite(op errorfs.Op) bool {
	return op.Kind == errorfs.OpCreate && strings.Contains(op.Path, "incoming")
}

func TestAbsentReplicaCatchesUpBySnapshotWhileTheGroupServes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 3, 3)
	rest, absent := c.nodes[:2], c.nodes[2]
	acknowledged := c.write("x", 3, 10, c.nodes...)
	c.converge(acknowledged, c.nodes...)
	absent.stop()
	acknowledged = append(acknowledged, c.write("y", 3*maxBatch, 10, rest...)...)
	last := max(rest[0].group().Status().Last, rest[1].group().Status().Last)
	acknowledged = append(acknowledged, c.write("z", journalSlots, 256<<10, rest...)...)
	awaitCut(t, last, rest...)

	absent.open()
	spool := absent.stall(isSpoolWrite)
	absent.start(testGroup, nil)
	eventually(t, "a snapshot is arriving", spool.reached)
	acknowledged = append(acknowledged, c.write("during", 3, 256<<10, rest...)...)
	spool.open()
	c.converge(acknowledged, c.nodes...)
	if loads := absent.journal().loads.Load(); loads < 2 {
		t.Errorf("the state machine was loaded %d times", loads)
	}
	if got := absent.config.Client.Traffic()[methodSnapshot]; got.BytesReceived < 2*partBytes || got.BytesReceived/got.MessagesReceived > partBytes {
		t.Errorf("the snapshot came as %+v", got)
	}
	eventually(t, "the spool is empty", func() bool {
		names, err := absent.disk.List("/data/incoming")
		return err == nil && len(names) == 0
	})
}

func TestLogOutlastsATransferThatDoesNotBlockRaft(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 2, 1)
	a, b := c.nodes[0], c.nodes[1]
	acknowledged := c.write("x", 100, 1000, a)
	awaitCut(t, 1, a)
	spool := b.stall(isSpoolWrite)
	must(t, a.group().AddLearner(patient(t), b.id))
	eventually(t, "a snapshot is arriving", spool.reached)
	_, err := b.group().instance.Load().deliver(patient(t), &raft.RequestPreVoteRequest{RPCHeader: headerOf(a.id)})
	must(t, err)
	acknowledged = append(acknowledged, c.write("y", 200, 1000, a)...)
	a.truncate()
	spool.open()
	c.converge(acknowledged, a, b)
	if loads, applies := b.journal().loads.Load(), b.journal().applies.Load(); loads != 2 || applies != 200 {
		t.Errorf("it installed %d snapshots and applied %d entries, not one and the 200 that came meanwhile", loads-1, applies)
	}
	awaitCut(t, 200, a)
}

func TestSnapshotReplacesALongerStaleLog(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 3, 3)
	a, b, third := c.nodes[0], c.nodes[1], c.nodes[2]
	acknowledged := c.write("x", 1, 0, a)
	c.converge(acknowledged, c.nodes...)
	agreed := a.group().Status().Last
	strand(c, a, 30)
	c.elect(b)
	acknowledged = append(acknowledged, c.write("y", 4, smallLog/2, b)...)
	c.converge(acknowledged, b, third)
	awaitCut(t, agreed+1, b, third)
	c.heal()
	c.elect(third)
	c.converge(append(acknowledged, c.write("z", 3, 0, third)...), c.nodes...)
	eventually(t, "it has installed one snapshot", func() bool { return a.journal().loads.Load() == 2 })
	if got, want := a.group().instance.Load().raft.LastIndex(), third.group().Status().Last; got != want {
		t.Errorf("its log ends at %d, and the leader's at %d", got, want)
	}
}

func TestRepeatedMessagesFromBeforeTheCutAreAccepted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	b := c.nodes[1]
	acknowledged := c.write("x", 100, 1000, a)
	c.converge(acknowledged, a, b)
	awaitCut(t, 10, b)
	f, first := a.group().leadership.Load().follower(b.id), b.group().log.bounds().first
	for count := range 5 {
		entries := slices.Repeat([]*raft.Log{{Term: term, Type: raft.LogNoop}}, count)
		if v, err := f.send(position{first - 3, term}, entries, patience); err != nil || !v.accepted {
			t.Errorf("%d entries from before the cut: %+v, %v", count, v, err)
		}
	}
	if v, err := f.catchUp(); err != nil || !v.accepted || b.journal().loads.Load() != 1 {
		t.Errorf("a snapshot that it does not need: %+v, %v, and %d loads", v, err, b.journal().loads.Load())
	}
	c.converge(acknowledged, a, b)
}

// crashes records what a power cut would leave before each of a node's syncs,
// keeping each given percentage of what is unsynced, and at the end.
func crashes(t *testing.T, n *node, during func(), percents ...int) []*vfs.MemFS {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	var mu sync.Mutex
	var disks []*vfs.MemFS
	n.onDisk.Store(new(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData {
			mu.Lock()
			defer mu.Unlock()
			for _, percent := range percents {
				disks = append(disks, n.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random}))
			}
		}
		return nil
	}))
	during()
	n.onDisk.Store(nil)
	mu.Lock()
	defer mu.Unlock()
	return append(slices.Clone(disks), n.disk.CrashClone(vfs.CrashCloneCfg{}))
}

func TestPowerLossAtAnyStepOfAnInstall(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 2, 1)
	a, b := c.nodes[0], c.nodes[1]
	must(t, a.group().AddLearner(patient(t), b.id))
	old := c.write("x", 5, 10, a)
	c.converge(old, a, b)
	must(t, a.group().Remove(patient(t), b.id))
	acknowledged := append(slices.Clone(old), c.write("y", 100, 1000, a)...)
	awaitCut(t, 20, a)
	// An ingestion that overlaps the memtable is the kind that is not durable by itself.
	must(t, b.State().Set(b.journal().key('z', 0), nil, pebble.NoSync))
	disks := crashes(t, b, func() {
		must(t, a.group().AddLearner(patient(t), b.id))
		eventually(t, "the install is acknowledged", func() bool { return a.group().Status().Match[b.id] > 100 })
	}, 0, 50)
	for i, disk := range disks {
		must(t, a.group().Remove(patient(t), b.id))
		c.partition(b)
		b.restart(disk)
		labels := b.journal().labels()
		if whole := slices.Equal(labels, acknowledged); !whole && (i == len(disks)-1 || len(labels) > 50) {
			t.Fatalf("crash %d of %d left %v", i+1, len(disks), labels)
		}
		c.heal()
		promote(c, a, b)
		c.converge(acknowledged, a, b)
	}
}

func TestPowerLossAtAnyStepOfDestroy(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 100, 1000, a)
	awaitCut(t, 1, a)
	acknowledged = append(acknowledged, c.write("unflushed", 1, 0, a)...)
	disks := crashes(t, a, func() { must(t, a.Destroy(testGroup)) }, 0, 50, 100)
	for i, disk := range disks {
		a.restart(disk)
		stored, err := a.Stored()
		must(t, err)
		if len(stored) > 0 && i < len(disks)-1 {
			c.converge(acknowledged, a)
		} else if labels := a.journal().labels(); len(stored)+len(labels) > 0 {
			t.Fatalf("crash %d of %d left groups %v and %d entries", i+1, len(disks), stored, len(labels))
		}
	}
}
