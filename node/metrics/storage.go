package metrics

import (
	"strconv"

	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// raft reads each replica that the process holds.
func (s *Sources) raft(out *samples) {
	statuses := s.Raft.Statuses()
	out.gauge("shoal_replicas", "Replicas that this process holds, the catalog's included.", float64(len(statuses)))
	var groups []*catalog.Shard
	if m := s.Catalog.Map(); m != nil {
		groups = m.Groups()
	}
	for id, status := range statuses {
		shard := []string{"shard", strconv.Itoa(int(id))}
		if id == 0 {
			shard[1] = "catalog"
		}
		leads := status.Role == raftlog.Leader
		out.gauge("shoal_raft_has_leader", "1 if this replica knows of a leader.", flag(status.Leader != ""), shard...)
		out.gauge("shoal_raft_is_leader", "1 if this replica leads.", flag(leads), shard...)
		out.counter("shoal_raft_leader_changes_total", "Elections that this replica has learnt of, after its first.", float64(status.LeaderChanges), shard...)
		out.gauge("shoal_raft_apply_lag_entries", "Entries that this replica knows to be committed and has not applied.", float64(status.Commit-status.Applied), shard...)
		out.gauge("shoal_raft_log_bytes", "The size of this replica's log.", float64(status.LogBytes), shard...)
		if !leads || int(id) >= len(groups) {
			continue
		}
		slowest := status.Last
		for _, voter := range status.Answering {
			slowest = min(slowest, status.Match[voter])
		}
		out.gauge("shoal_raft_replication_lag_entries", "On the leader: entries that the slowest voter which answers still lacks.", float64(status.Last-slowest), shard...)
		out.gauge("shoal_raft_voters_live", "On the leader: voters that answer, itself included.", float64(len(status.Answering)), shard...)
		out.gauge("shoal_raft_voters_wanted", "On the leader: voters that the group should have.", float64(wantedVoters(groups[id])), shard...)
	}
}

func (s *Sources) disk(out *samples) {
	stats := s.Raft.Stats()
	out.histogram("shoal_raft_log_sync_duration_seconds", "Time that a sync of the Raft logs takes.", stats.Syncs)
	out.gauge("shoal_raft_log_sync_running_seconds", "How long the sync that is under way has taken.", stats.Syncing.Seconds())
	out.counter("shoal_raft_snapshots_sent_total", "Snapshots sent to other replicas.", float64(stats.SnapshotsSent))
	out.counter("shoal_raft_snapshots_installed_total", "Snapshots installed from other replicas.", float64(stats.SnapshotsInstalled))
	if d := stats.Disk; d != nil {
		out.gauge("shoal_disk_free_bytes", "Free space on the data folder's file system.", float64(d.Free))
		out.gauge("shoal_disk_size_bytes", "The size of the data folder's file system.", float64(d.Total))
		out.gauge("shoal_disk_min_free_bytes", "The free space below which writes are refused.", float64(d.Floor))
	}
}

func (s *Sources) pebble(out *samples) {
	stats, open := s.Raft.Pebbles()
	if !open {
		return
	}
	out.cache("block", stats.Cache)
	for name, store := range map[string]raftlog.StoreStats{"log": stats.Log, "state": stats.State} {
		out.gauge("shoal_pebble_size_bytes", "What a store takes on disk.", float64(store.Bytes), "store", name)
		out.gauge("shoal_pebble_l0_sublevels", "Overlapping layers of tables in a store's level 0.", float64(store.Sublevels), "store", name)
		out.gauge("shoal_pebble_read_amplification", "Tables that a read of a store may have to look in.", float64(store.ReadAmplification), "store", name)
		out.gauge("shoal_pebble_compaction_debt_bytes", "What a store has yet to compact.", float64(store.CompactionDebt), "store", name)
		out.counter("shoal_pebble_write_stalls_total", "Times that a store held up writes for a flush or a compaction.", float64(store.Stalls), "store", name)
	}
}
