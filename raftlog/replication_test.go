package raftlog

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

func TestFollowersApplyALoneWriteWithoutWaitingForATimer(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	for i := range 20 {
		c.converge(c.write(fmt.Sprint(i, "-"), 1, 10, c.nodes[0]), c.nodes...)
	}
}

func TestFollowerWithAConflictingLogCatchesUpUnderLoad(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, b, third := c.nodes[0], c.nodes[1], c.nodes[2]
	acknowledged := c.write("x", 1, 0, a)
	c.converge(acknowledged, c.nodes...)
	strand(c, a, 20)
	c.elect(b)
	acknowledged = append(acknowledged, c.write("y", 40, 0, b)...)
	c.converge(acknowledged, b, third)
	c.heal()
	term := c.elect(third)
	var outcomes []<-chan error
	for i := range 500 {
		outcomes = append(outcomes, third.proposeAsync(term, fmt.Sprint("z", i)))
	}
	for _, outcome := range outcomes {
		must(t, <-outcome)
	}
	c.converge(acknowledged, c.nodes...)
	if labels := a.journal().labels(); len(labels) != len(acknowledged)+len(outcomes) {
		t.Errorf("%d entries were applied", len(labels))
	}
}

// strand cuts a leader off, and has it write entries that will never commit.
func strand(c *cluster, leader *node, count int) {
	_, term := c.leader(testGroup, leader)
	c.partition(leader)
	last := leader.group().Status().Last
	for i := range count {
		leader.proposeAsync(term, fmt.Sprint("stranded", i))
	}
	eventually(c.t, "the entries are in its log", func() bool { return leader.group().Status().Last == last+uint64(count) })
}

func TestCommitIndexNeverCoversUncomparedEntries(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a := c.nodes[0]
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	agreed := a.group().Status()
	strand(c, a, 5)
	// A later leader, far ahead, sends an append that stops where the logs still agree.
	message := encodeAppend(testGroup, agreed.Term+1, position{agreed.Last, agreed.LastTerm}, nil, agreed.Last+100)
	_, err := a.config.Client.Call(patient(t), a.id, methodAppend, message)
	must(t, err)
	if commit := a.group().Status().Commit; commit != agreed.Last {
		t.Errorf("it committed up to %d, but its log is stale after %d", commit, agreed.Last)
	}
}

func TestAppendsAreBoundedByBytes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 1)
	a := c.nodes[0]
	const entries = 12
	acknowledged := c.write("x", entries, maxAppendBytes*2/3, a)
	must(t, a.group().AddLearner(patient(t), "b"))
	c.converge(acknowledged, c.nodes...)
	if appends := a.config.Client.Traffic()[methodAppend].MessagesSent; appends < entries {
		t.Errorf("%d large entries went in %d appends", entries, appends)
	}
}

func TestLibraryIsNotShownTheFailuresThatMakeItBackOff(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, b := c.nodes[0], c.nodes[1]
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	c.partition(b)
	s, before := a.group().Status(), b.connections.Load()
	var response raft.AppendEntriesResponse
	sent := async(func() error {
		request := &raft.AppendEntriesRequest{Term: s.Term, PrevLogEntry: s.Last, PrevLogTerm: s.LastTerm}
		return transport{a.group().instance.Load()}.AppendEntries("b", "b", request, &response)
	})
	eventually(t, "the append has failed a few times", func() bool { return len(sent) > 0 || b.connections.Load() > before+3 })
	c.heal()
	if err := <-sent; err != nil || !response.Success {
		t.Errorf("got %+v, %v", response, err)
	}
}

func TestGroupsShareConnections(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	const groups = 24
	for id := testGroup + 1; id <= groups; id++ {
		c.found(id, c.nodes)
	}
	if n := c.nodes[1].connections.Load(); n > groups/2 {
		t.Errorf("%d groups took %d connections", groups, n)
	}
}

func TestGroupsShareSyncs(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	const groups = 8
	a := c.nodes[0]
	for id := testGroup + 1; id <= groups; id++ {
		c.found(id, c.nodes)
	}
	syncs := a.stall(isLogSync)
	var outcomes []<-chan error
	for id := testGroup; id <= groups; id++ {
		_, term := c.leader(id, a)
		next := entryKey(id, a.Group(id).Status().Last+1)
		outcomes = append(outcomes, async(func() error { return a.Group(id).Barrier(patient(t), term) }))
		eventually(t, "the entry waits for its sync", func() bool {
			value, err := get(a.log, next)
			return err == nil && value != nil
		})
	}
	if slices.ContainsFunc(outcomes, func(outcome <-chan error) bool { return len(outcome) > 0 }) {
		t.Error("an entry was acknowledged before it was synced")
	}
	syncs.open()
	for _, outcome := range outcomes {
		must(t, <-outcome)
	}
	if n := syncs.arrivals.Load(); n > 2 {
		t.Errorf("%d groups took %d syncs", groups, n)
	}
}

func TestLeaderSyncsBesideItsFollowersAndCommitsAfter(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	before := a.group().Status()
	disk := a.stall(isLogSync)
	outcome := a.proposeAsync(term, "x")
	eventually(t, "the follower has the entry", func() bool { return a.group().Status().Match["b"] > before.Last })
	for range 100 { // time for a commit to show
		must(t, a.group().Confirm(patient(t), term))
	}
	if a.group().Status().Commit > before.Commit {
		t.Error("an entry was committed on one disk of two")
	}
	disk.open()
	must(t, <-outcome)
}

func TestTruncatedMessagesGetErrors(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	head := newRequest(testGroup, term, 0)
	whole := encodeAppend(testGroup, term, position{1, 1}, []*raft.Log{{Term: term, Data: []byte("data")}}, 0)
	for _, call := range []struct {
		method  rpc.Method
		message []byte
	}{
		{methodAppend, nil}, {methodAppend, head}, {methodAppend, whole[:len(whole)-1]}, {methodAppend, newRequest(99, term, 0)},
		{methodVote, head}, {methodPreVote, head}, {methodSnapshot, head}, {methodTerms, []byte{0x80}},
	} {
		_, err := a.config.Client.Call(patient(t), "b", call.method, call.message)
		if _, ok := errors.AsType[*rpc.Error](err); !ok {
			t.Errorf("method %d with %x: %v", call.method, call.message, err)
		}
	}
	c.converge(c.write("x", 1, 0, a), c.nodes...)
}
