package raftlog

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

func TestAcknowledgedEntriesSurvivePowerLossOnce(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		seed := rand.Uint64()
		t.Logf("%d nodes, seed %d", size, seed)
		random := rand.New(rand.NewPCG(seed, 0))
		c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, size, size)
		var acknowledged []string
		for round := range 8 {
			acknowledged = append(acknowledged, c.write(fmt.Sprint(round, "-"), 1+random.IntN(60), random.IntN(4000), c.nodes...)...)
			leader, term := c.leader(testGroup, c.nodes...)
			if random.IntN(2) == 0 {
				leader.truncate()
			}
			// No node may hear from another between its power cut and theirs.
			for _, n := range c.nodes {
				c.partition(n)
			}
			leader.proposeAsync(term, fmt.Sprint("in-flight", round))
			var disks []*vfs.MemFS
			for _, n := range c.nodes {
				disks = append(disks, n.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * random.IntN(3), RNG: random}))
				n.stop()
			}
			c.heal()
			for i, n := range c.nodes {
				n.restart(disks[i])
			}
			c.converge(acknowledged, c.nodes...)
		}
	}
}

func TestPowerLossAtAnyStepOfAStart(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 0)
	a := c.nodes[0]
	var acknowledged []string
	// The first start, one with a log to replay, and one with nothing written since the last.
	for _, prepare := range []func() *vfs.MemFS{
		vfs.NewCrashableMem,
		func() *vfs.MemFS {
			acknowledged = c.write("x", 5, 2000, a)
			return a.disk.CrashClone(vfs.CrashCloneCfg{})
		},
		func() *vfs.MemFS {
			a.stop()
			a.open()
			return a.disk.CrashClone(vfs.CrashCloneCfg{})
		},
	} {
		disk := prepare()
		a.stop()
		a.disk = disk
		for _, disk := range crashes(t, a, a.open, 50) {
			a.stop()
			a.disk = disk
			a.open()
			c.found(testGroup, c.nodes)
			c.converge(acknowledged, a)
		}
	}
}

func TestManifestIsDurableBeforeItIsPointedTo(t *testing.T) {
	t.Parallel()
	a := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1).nodes[0]
	a.stop()
	var checked atomic.Int64
	a.onDisk.Store(new(func(op errorfs.Op) error {
		if _, number, ok := strings.Cut(op.Path, ".MANIFEST-"); ok && op.Kind == errorfs.OpCreate {
			checked.Add(1)
			if _, err := a.disk.CrashClone(vfs.CrashCloneCfg{}).Stat(a.disk.PathDir(op.Path) + "/MANIFEST-" + number); err != nil {
				t.Error(err)
			}
		}
		return nil
	}))
	a.open()
	must(t, a.Destroy(testGroup))
	if checked.Load() == 0 {
		t.Error("no manifest was written")
	}
}

func TestCutLogLeavesNoGapAfterPowerLoss(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 100, 1000, a)
	awaitCut(t, 1, a)
	acknowledged = append(acknowledged, c.write("y", 1, 0, a)...) // Its sync covers the cut.
	a.restart(a.disk.CrashClone(vfs.CrashCloneCfg{}))
	c.converge(acknowledged, a)
	if replayed := a.journal().applies.Load(); replayed > smallLog/1000 {
		t.Errorf("%d entries were replayed", replayed)
	}
}

func TestCleanStopLeavesNothingToReplay(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, Dir: t.TempDir()}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 10, 10, a)
	a.restart(nil)
	c.leader(testGroup, a)
	c.converge(acknowledged, a)
	if replayed := a.journal().applies.Load(); replayed != 0 {
		t.Errorf("%d entries were replayed", replayed)
	}
	for _, db := range []*pebble.DB{a.log, a.state} {
		if format := db.FormatMajorVersion(); format != 24 {
			t.Errorf("Pebble's format is %d", format)
		}
	}
}

func TestDiskUseLevelsOff(t *testing.T) {
	t.Parallel()
	const limit, payload, written = 256 << 10, 16 << 10, 16 << 20
	c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: limit}, 1, 1)
	a := c.nodes[0]
	for round := range written / limit {
		c.write(fmt.Sprint(round, "-"), limit/payload, payload, a)
		a.truncate()
	}
	eventually(t, "a quarter of what was written is on disk", func() bool {
		return a.log.Metrics().DiskSpaceUsage()+a.state.Metrics().DiskSpaceUsage() < written/4
	})
	if size := a.group().Status().LogBytes; size > limit {
		t.Errorf("the log has %d bytes", size)
	}
	if cached := a.group().log.recentBytes; cached > uint64(entryCacheBytes(a.config)) {
		t.Errorf("%d bytes of entries are cached", cached)
	}
}

func TestStoresReportAbsenceAsTheLibraryExpects(t *testing.T) {
	t.Parallel()
	g := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 0).nodes[0].group()
	if err := g.log.GetLog(7, new(raft.Log)); err != raft.ErrLogNotFound { //nolint:errorlint // The library compares with ==.
		t.Errorf("a missing entry: %v", err)
	}
	if n, err := g.stable.GetUint64([]byte(nameVoteTerm)); n != 0 || err != nil {
		t.Errorf("a missing vote: %d, %v", n, err)
	}
}

func TestUnusableFolderSaysWhatToDo(t *testing.T) {
	t.Parallel()
	remove := func(store string) func(*node) error {
		return func(n *node) error {
			n.stop()
			return os.RemoveAll(filepath.Join(n.config.Dir, store))
		}
	}
	for name, test := range map[string]struct {
		spoil func(*node) error
		self  rpc.PeerID
		want  string
	}{
		"in use":       {func(*node) error { return nil }, "a", "stop the other process"},
		"another node": {func(n *node) error { n.stop(); return nil }, "z", `votes of node "a"`},
		"no log":       {remove("log"), "a", ErrDamaged.Error()},
		"no state":     {remove("state"), "a", ErrDamaged.Error()},
		"newer": {func(n *node) error {
			defer n.stop()
			return n.log.Set([]byte(formatKey), wire.AppendUint(nil, uint64(storeFormat+1)), pebble.Sync)
		}, "a", adviceNewer},
		"newer entry": {func(n *node) error {
			defer n.stop()
			return n.log.Set(entryKey(testGroup, 1000), []byte{0, entryFormat + 1}, pebble.Sync)
		}, "a", adviceNewer},
		"newer Pebble": {func(n *node) error {
			n.stop()
			return os.WriteFile(filepath.Join(n.config.Dir, "state", "marker.format-version.999999.999"), nil, 0o600)
		}, "a", adviceNewer},
		"corrupt": {func(n *node) error {
			n.stop()
			tables, err := filepath.Glob(filepath.Join(n.config.Dir, "state", "*.sst"))
			for _, table := range tables {
				err = errors.Join(err, os.Truncate(table, 10))
			}
			return err
		}, "a", ErrDamaged.Error()},
	} {
		c := newCluster(t, Config{HeartbeatTimeout: frozen, LogBytes: smallLog, Dir: t.TempDir()}, 1, 1)
		a := c.nodes[0]
		c.write("x", 3, smallLog, a)
		a.truncate()
		must(t, test.spoil(a))
		config := a.config
		config.Self = test.self
		h, err := Open(config)
		if err == nil {
			_, err = h.Start(testGroup, &journal{db: h.State(), prefix: Prefix(testGroup)}, nil)
			must(t, h.Close())
		}
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestLowDiskRefusesWritesWhileReadsGoOn(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, MinFreeBytes: 1000}, 1, 1)
	a, term := c.leader(testGroup, c.nodes...)
	for _, step := range []struct {
		free           uint64
		space, propose error
	}{{999, ErrDiskFull, nil}, {249, ErrDiskFull, ErrDiskFull}, {1000, nil, nil}} {
		a.disk.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: step.free, TotalBytes: 1 << 20})
		eventually(t, fmt.Sprint("writes are treated as they should be with ", step.free, " bytes free"), func() bool {
			return errors.Is(a.Space(), step.space) && errors.Is(<-a.proposeAsync(term, "x"), step.propose)
		})
		must(t, errors.Join(a.group().Confirm(patient(t), term), a.group().Barrier(patient(t), term)))
	}
}

func TestFailedWriteStopsTheProcessWithAdvice(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		suffix string
		err    error
		want   string
	}{{".log", syscall.ENOSPC, "free some space"}, {".sst", syscall.ENOSPC, "free some space"}, {".sst", syscall.EIO, adviceFailing}} {
		fatal := make(chan error, 16)
		c := newCluster(t, Config{HeartbeatTimeout: frozen, Fatal: func(err error) {
			fatal <- err
			select {} // as good as an exit, for this goroutine
		}}, 1, 1)
		a, term := c.leader(testGroup, c.nodes...)
		a.stop = func() {}
		a.onDisk.Store(new(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, test.suffix) {
				return test.err
			}
			return nil
		}))
		outcome := a.proposeAsync(term, "x")
		_, err := a.state.AsyncFlush()
		must(t, err)
		eventually(t, "the process is stopped", func() bool { return len(fatal) > 0 })
		if err := <-fatal; !strings.Contains(err.Error(), test.want) {
			t.Errorf("%v on %s: got %v", test.err, test.suffix, err)
		}
		if test.suffix == ".log" && len(outcome) > 0 {
			t.Errorf("a write that failed was answered with %v", <-outcome)
		}
	}
}
