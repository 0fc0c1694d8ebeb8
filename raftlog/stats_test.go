package raftlog

import "testing"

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
