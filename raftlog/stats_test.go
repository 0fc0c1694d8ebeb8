package raftlog

import (
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestStatsTellOfASyncThatHangs(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	a, term := c.leader(testGroup, c.nodes...)
	disk := a.stall(isLogSync)
	done := a.proposeAsync(term, "x")
	eventually(t, "the log is syncing", disk.reached)
	during := a.Stats()
	if during.Syncing <= 0 {
		t.Errorf("the sync has taken %v", during.Syncing)
	}
	disk.open()
	must(t, <-done)
	if after := a.Stats(); after.Syncing != 0 || after.Syncs.Count <= during.Syncs.Count || after.Syncs.Seconds < during.Syncing.Seconds() {
		t.Errorf("during it: %+v\nafter it: %+v", during, after)
	}
	must(t, a.Close())
	if _, open := a.Pebbles(); open {
		t.Error("closed stores were read")
	}
}

func TestAFlushThatHangsCountsAsAStall(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen, CacheBytes: 1 << 20}, 1, 1)
	a := c.nodes[0]
	disk := a.stall(func(op errorfs.Op) bool { return op.Kind == errorfs.OpCreate && strings.HasSuffix(op.Path, ".sst") })
	done := async(func() (err error) {
		for i := 0; i < 500 && err == nil; i++ {
			err = a.State().Set(Prefix(testGroup+1), noise(i, 4<<10), pebble.NoSync)
		}
		return err
	})
	eventually(t, "the state store stalls", func() bool {
		stats, _ := a.Pebbles()
		return stats.State.Stalls > 0 && stats.Log.Stalls == 0
	})
	disk.open()
	must(t, <-done)
}
