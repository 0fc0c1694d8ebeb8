package monitoring

import (
	"fmt"
	"slices"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// split returns the process on which a metric is above 0, and the others.
func split(t *testing.T, processes []*cluster.Process, selector string) (chosen *cluster.Process, others []*cluster.Process) {
	t.Helper()
	cluster.Eventually(t, "a process has it", func() error {
		i := slices.IndexFunc(processes, func(p *cluster.Process) bool { return watch(t, p).scrape().sum(selector) > 0 })
		if i < 0 {
			return fmt.Errorf("none has %s", selector)
		}
		chosen, others = processes[i], slices.Delete(slices.Clone(processes), i, i+1)
		return nil
	})
	return chosen, others
}

func TestATrioTellsOfItsStartALostNodeAndALostMajority(t *testing.T) {
	t.Parallel()
	c := cluster.Plan(t, cluster.Trio, "--shards", "1", "--raft-log-size", "16KiB", "--memory", "128MiB", "--log-format", "json")
	nodes := c.Processes()
	front := c.Define(cluster.Coordinator)
	for _, p := range []*cluster.Process{nodes[0], front} {
		p.Start()
		p.Await("listening", func() error { return cluster.Listening(p.HTTP) })
	}
	watch(t, nodes[0], front).await("shoal_ready = 0", "shoal_replicas = 0", `shoal_build_info{role="coordinator"} = 1`)

	c.Start()
	watch(t, nodes...).await("shoal_ready = 3", "shoal_replicas = 6", "shoal_raft_has_leader = 6", "shoal_raft_is_leader = 2",
		"shoal_raft_voters_live = 6", "shoal_raft_voters_wanted = 6", `shoal_peer_bytes_total{purpose="raft",direction="sent"} > 0`)

	lost, rest := split(t, nodes, `shoal_raft_is_leader{shard="1"}`)
	left := watch(t, rest...)
	lost.Kill()
	left.await(`shoal_raft_leader_changes_total{shard="1"} > 1`, `shoal_raft_voters_live{shard="1"} = 2`, `shoal_raft_voters_wanted{shard="1"} = 3`)
	left.logged("this node is a group's new leader")
	left.logged("a node has stopped or is unreachable")
	watch(t, front).await(`shoal_members{state="down"} = 1`, `shoal_members{state="up"} = 2`, `shoal_shards{up="majority"} = 2`)

	// The log is cut behind what the lost node has, so it comes back by a snapshot.
	for range 10 {
		cluster.MustQuery(t, front.Client(), "g", "UNWIND range(1, 1000) AS i CREATE ({i: i})")
	}
	watch(t, front).await(`shoal_queries_total{kind="write",outcome="ok"} = 10`, `shoal_peer_messages_total{purpose="write",direction="sent"} > 9`)
	left.await(`shoal_raft_log_bytes{shard="1"} < 100000`, "shoal_queries_total = 0")
	lost.Restart()
	watch(t, lost).await("shoal_raft_snapshots_installed_total > 0")
	watch(t, lost).logged("installed a snapshot")
	left.logged("sent a snapshot")
	watch(t, nodes...).await("shoal_raft_snapshots_sent_total > 0", "shoal_raft_voters_live = 6", "shoal_raft_replication_lag_entries = 0", "shoal_raft_apply_lag_entries = 0")

	// Frozen peers answer nothing, and a scrape asks them nothing.
	for _, p := range rest {
		p.Pause()
	}
	watch(t, lost).await("shoal_raft_has_leader = 0", "shoal_ready = 0", `shoal_shards{up="minority"} = 2`)
	watch(t, lost).logged("a group has no leader")
	for _, p := range c.Processes() {
		events(t, p)
	}
}

func TestAStalledDeliveryShowsAtTheHome(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, "--shards", "3", "--replicas", "1", "--id-block", "1", "--memory", "128MiB", "--log-format", "json")
	const everywhere = "CREATE (), (), ()"
	cluster.MustQuery(t, c.Processes()[0].Client(), "g", everywhere)
	home, others := split(t, c.Processes(), "shoal_writers")
	w := watch(t, home)
	w.await("shoal_delivery_duration_seconds_count = 1", "shoal_delivery_lag_seconds = 0", "shoal_delivery_stalled_graphs = 0")

	others[0].Kill()
	fails(t, home.Client(), "the write was applied, but cannot be read yet", "GRAPH.QUERY", "g", everywhere)
	w.await("shoal_delivery_lag_seconds > 5", "shoal_delivery_pending_versions = 1", "shoal_delivery_stalled_graphs = 1", "shoal_writer_overlay_bytes > 0",
		`shoal_queries_total{outcome="unconfirmed"} = 1`, `shoal_shards{up="minority"} = 1`)
	w.logged("a graph takes no writes until its delivery can go on")

	others[0].Restart()
	w.await("shoal_delivery_lag_seconds = 0", "shoal_delivery_stalled_graphs = 0", "shoal_delivery_duration_seconds_count = 2", "shoal_delivery_duration_seconds_sum > 5")
}

func TestALeaderWithAFullDiskSaysSoAndGivesWay(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, "--shards", "1", "--memory", "128MiB", "--log-format", "json")
	free := watch(t, c.Processes()[0]).scrape().sum("shoal_disk_free_bytes")
	floor := int64(2*free) >> 20
	flags := slices.Clone(c.Processes()[0].Flags)
	// All three are full at first, so whichever leads is.
	for _, p := range c.Processes() {
		p.Flags = append(slices.Clone(flags), fmt.Sprintf("--min-free-disk=%dMiB", floor))
	}
	c.Kill()
	c.Start()
	full, rest := split(t, c.Processes(), `shoal_raft_is_leader{shard="1"}`)
	watch(t, full).await(fmt.Sprint("shoal_disk_min_free_bytes = ", floor<<20), fmt.Sprint("shoal_disk_free_bytes < ", floor<<20))
	watch(t, full).logged("the disk is nearly full")
	for _, p := range rest {
		p.Flags = flags
		p.Restart()
	}
	watch(t, rest...).await("shoal_raft_is_leader = 2")
	cluster.Eventually(t, "writes are taken", func() error {
		_, err := cluster.Query(t.Context(), full.Client(), "g", "CREATE ()")
		return err
	})
}
