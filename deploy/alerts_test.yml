# Run with: promtool test rules deploy/alerts_test.yml
#
# Each alert has series that must fire it and series that must not. A sample is a minute.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a restart and another job are not a process that is down
    interval: 1m
    input_series:
      - {series: 'up{job="shoal", instance="a"}', values: 1 0x5}
      - {series: 'up{job="shoal", instance="b"}', values: 1 1 1 1 0 1}
      - {series: 'up{job="web", instance="c"}', values: 0x5}
    alert_rule_test:
      - {alertname: ShoalProcessDown, eval_time: 2m}
      - alertname: ShoalProcessDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "a cannot be scraped"}

  - name: a cluster is down only with its last process
    interval: 1m
    input_series:
      - {series: 'up{job="shoal", instance="a"}', values: 0x8}
      - {series: 'up{job="shoal", instance="b"}', values: 1x4 0x3}
    alert_rule_test:
      - {alertname: ShoalClusterDown, eval_time: 4m}
      - alertname: ShoalClusterDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal}
            exp_annotations: {summary: "No process of shoal can be scraped"}

  - name: one cluster loses all its targets, and another only one
    interval: 1m
    input_series:
      - {series: 'up{job="shoal", instance="a"}', values: 1x3 stale}
      - {series: 'up{job="shoal-2", instance="b"}', values: 1x3 stale}
      - {series: 'up{job="shoal-2", instance="c"}', values: 1x8}
    alert_rule_test:
      - {alertname: ShoalTargetsGone, eval_time: 5m}
      - alertname: ShoalTargetsGone
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal}
            exp_annotations: {summary: "Prometheus has no target left for shoal"}

  - name: there never was a target
    interval: 1m
    input_series:
      - {series: 'up{job="web", instance="a"}', values: 1x4}
    alert_rule_test:
      - alertname: ShoalTargetsGone
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Prometheus has no target left for Shoal"}

  - name: a start is not unreadiness
    interval: 1m
    input_series:
      - {series: 'shoal_ready{job="shoal", instance="a"}', values: 0x8}
      - {series: 'shoal_ready{job="shoal", instance="b"}', values: 0x3 1x4}
    alert_rule_test:
      - {alertname: ShoalNotReady, eval_time: 3m}
      - alertname: ShoalNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "a runs, but is not ready"}

  - name: the view of a process that is cut off does not count
    interval: 1m
    input_series:
      - {series: 'shoal_members{job="shoal", instance="a", state="down"}', values: 0x7 1x8}
      - {series: 'shoal_members{job="shoal", instance="b", state="down"}', values: 2x16}
      - {series: 'shoal_members{job="shoal", instance="a", state="up"}', values: 3x7 2x8}
    alert_rule_test:
      - {alertname: ShoalMemberDown, eval_time: 7m}
      - alertname: ShoalMemberDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal}
            exp_annotations: {summary: "Storage nodes of shoal that are down: 1"}

  - name: a majority is lost when every process says so
    interval: 1m
    input_series:
      - {series: 'shoal_shards{job="shoal", instance="a", up="minority"}', values: 0x3 2x4}
      - {series: 'shoal_shards{job="shoal", instance="b", up="minority"}', values: 7x8}
    alert_rule_test:
      - {alertname: ShoalMajorityLost, eval_time: 3m}
      - alertname: ShoalMajorityLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal}
            exp_annotations: {summary: "Shards of shoal that have lost their majority: 2"}

  - name: an election, or one replica that knows of no leader, is not a shard without one
    interval: 1m
    input_series:
      - {series: 'shoal_raft_has_leader{job="shoal", instance="a", shard="1"}', values: 1 0 1 0x4}
      - {series: 'shoal_raft_has_leader{job="shoal", instance="b", shard="1"}', values: 0x7}
      - {series: 'shoal_raft_has_leader{job="shoal", instance="a", shard="2"}', values: 1x7}
    alert_rule_test:
      - {alertname: ShoalNoLeader, eval_time: 1m}
      - {alertname: ShoalNoLeader, eval_time: 2m}
      - alertname: ShoalNoLeader
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal, shard: "1"}
            exp_annotations: {summary: "Shard 1 has no leader"}

  - name: a shard stays short of voters across a change of leader
    interval: 1m
    input_series:
      - {series: 'shoal_raft_voters_wanted{job="shoal", instance="a", shard="1"}', values: 3x8 stale}
      - {series: 'shoal_raft_voters_live{job="shoal", instance="a", shard="1"}', values: 2x8 stale}
      - {series: 'shoal_raft_voters_wanted{job="shoal", instance="b", shard="1"}', values: _x9 3x10}
      - {series: 'shoal_raft_voters_live{job="shoal", instance="b", shard="1"}', values: _x9 2x10}
      - {series: 'shoal_raft_voters_wanted{job="shoal", instance="a", shard="2"}', values: 3x20}
      - {series: 'shoal_raft_voters_live{job="shoal", instance="a", shard="2"}', values: 2x11 3x8}
    alert_rule_test:
      - {alertname: ShoalUnderReplicated, eval_time: 11m}
      - alertname: ShoalUnderReplicated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, shard: "1"}
            exp_annotations: {summary: "Shard 1 has fewer live voters than it should"}

  - name: a rolling restart is not flapping
    interval: 1m
    input_series:
      - {series: 'shoal_raft_leader_changes_total{job="shoal", instance="a", shard="1"}', values: 0+1x20}
      - {series: 'shoal_raft_leader_changes_total{job="shoal", instance="a", shard="2"}', values: 0x5 1+1x5 6x9}
    alert_rule_test:
      - {alertname: ShoalLeaderFlapping, eval_time: 5m}
      - alertname: ShoalLeaderFlapping
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, shard: "1"}
            exp_annotations: {summary: "Shard 1 keeps changing its leader"}

  - name: a link stays broken, where the death of a node breaks one only for a moment
    interval: 1m
    input_series:
      - {series: 'shoal_faulty_links{job="shoal", instance="a", state="broken"}', values: 1x5}
      - {series: 'shoal_faulty_links{job="shoal", instance="b", state="broken"}', values: 0 0 1 0 0 0}
    alert_rule_test:
      - {alertname: ShoalLinkFaulty, eval_time: 1m}
      - alertname: ShoalLinkFaulty
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "a has a link to another process that is broken or loses packets"}

  - name: a replica lags in its log or in applying it
    interval: 1m
    input_series:
      - {series: 'shoal_raft_replication_lag_entries{job="shoal", instance="a", shard="1"}', values: 5000x12}
      - {series: 'shoal_raft_replication_lag_entries{job="shoal", instance="a", shard="2"}', values: 0x12}
      - {series: 'shoal_raft_apply_lag_entries{job="shoal", instance="a", shard="2"}', values: 2000x12}
      - {series: 'shoal_raft_replication_lag_entries{job="shoal", instance="a", shard="3"}', values: 9000x5 30x6}
    alert_rule_test:
      - {alertname: ShoalReplicaLagging, eval_time: 5m}
      - alertname: ShoalReplicaLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, shard: "1"}
            exp_annotations: {summary: "A replica of shard 1 is 5000 entries behind"}
          - exp_labels: {severity: warning, job: shoal, shard: "2"}
            exp_annotations: {summary: "A replica of shard 2 is 2000 entries behind"}

  - name: a failover delays delivery without stalling it
    interval: 1m
    input_series:
      - {series: 'shoal_delivery_lag_seconds{job="shoal", instance="a"}', values: 0+60x5}
      - {series: 'shoal_delivery_lag_seconds{job="shoal", instance="b"}', values: 4x5}
    alert_rule_test:
      - {alertname: ShoalDeliveryStalled, eval_time: 1m}
      - alertname: ShoalDeliveryStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal, instance: a}
            exp_annotations: {summary: "A graph led by a cannot deliver its writes"}

  - name: a burst is not a long queue
    interval: 1m
    input_series:
      - {series: 'shoal_writer_longest_queue{job="shoal", instance="a"}', values: 800x8}
      - {series: 'shoal_writer_longest_queue{job="shoal", instance="b"}', values: 900x2 64x5}
    alert_rule_test:
      - {alertname: ShoalWriterQueueLong, eval_time: 2m}
      - alertname: ShoalWriterQueueLong
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "800 writes wait for one graph's writer on a"}

  - name: clients' own mistakes and one bad moment are not refusals
    interval: 1m
    input_series:
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="ok"}', values: 0+90x15}
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="refused"}', values: 0+6x15}
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="unconfirmed"}', values: 0+4x15}
      - {series: 'shoal_queries_total{job="shoal-2", instance="a", kind="write", outcome="error"}', values: 0+50x15}
      - {series: 'shoal_queries_total{job="shoal-2", instance="a", kind="write", outcome="refused"}', values: 0x2 100x12}
    alert_rule_test:
      - {alertname: ShoalQueriesRefused, eval_time: 5m}
      - alertname: ShoalQueriesRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal}
            exp_annotations: {summary: "shoal cannot serve 10% of its queries"}

  - name: a few queries may run out of time
    interval: 1m
    input_series:
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="ok"}', values: 0+80x15}
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="timeout"}', values: 0+10x15}
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="memory"}', values: 0+10x15}
      - {series: 'shoal_queries_total{job="shoal-2", instance="a", kind="write", outcome="ok"}', values: 0+99x15}
      - {series: 'shoal_queries_total{job="shoal-2", instance="a", kind="write", outcome="timeout"}', values: 0+1x15}
    alert_rule_test:
      - {alertname: ShoalQueriesOverLimit, eval_time: 5m}
      - alertname: ShoalQueriesOverLimit
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal}
            exp_annotations: {summary: "20% of the queries of shoal run out of time or memory"}

  - name: bulk loads may be slow
    interval: 1m
    input_series:
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="read", le="1"}', values: 0+950x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="read", le="2.5"}', values: 0+1000x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="read", le="+Inf"}', values: 0+1000x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="write", le="1"}', values: 0+995x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="write", le="2.5"}', values: 0+1000x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="write", le="+Inf"}', values: 0+1000x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="bulk", le="1"}', values: 0x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="bulk", le="2.5"}', values: 0+1000x20}
      - {series: 'shoal_query_duration_seconds_bucket{job="shoal", instance="a", kind="bulk", le="+Inf"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: ShoalQueriesSlow, eval_time: 10m}
      - alertname: ShoalQueriesSlow
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, kind: read}
            exp_annotations: {summary: "More than 1% of the read queries of shoal take over a second"}

  - name: one internal error is enough, for a while
    interval: 1m
    input_series:
      - {series: 'shoal_queries_total{job="shoal", instance="a", kind="write", outcome="internal"}', values: 0x3 1x25}
      - {series: 'shoal_queries_total{job="shoal", instance="b", kind="write", outcome="error"}', values: 0+9x28}
    alert_rule_test:
      - {alertname: ShoalInternalError, eval_time: 3m}
      - {alertname: ShoalInternalError, eval_time: 25m}
      - alertname: ShoalInternalError
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "A query met a fault in Shoal on a"}

  - name: a disk is close to full, or fills fast
    interval: 1m
    input_series:
      - {series: 'shoal_disk_free_bytes{job="shoal", instance="a"}', values: 120x40}
      - {series: 'shoal_disk_min_free_bytes{job="shoal", instance="a"}', values: 50x40}
      - {series: 'shoal_disk_size_bytes{job="shoal", instance="a"}', values: 1000x40}
      - {series: 'shoal_disk_free_bytes{job="shoal", instance="b"}', values: 900-5x40}
      - {series: 'shoal_disk_min_free_bytes{job="shoal", instance="b"}', values: 50x40}
      - {series: 'shoal_disk_size_bytes{job="shoal", instance="b"}', values: 1000x40}
      - {series: 'shoal_disk_free_bytes{job="shoal", instance="c"}', values: 900-1x40}
      - {series: 'shoal_disk_min_free_bytes{job="shoal", instance="c"}', values: 50x40}
      - {series: 'shoal_disk_size_bytes{job="shoal", instance="c"}', values: 1000x40}
    alert_rule_test:
      - {alertname: ShoalDiskFilling, eval_time: 20m}
      - alertname: ShoalDiskFilling
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "The disk of a is close to full, or will be within four hours"}
          - exp_labels: {severity: warning, job: shoal, instance: b}
            exp_annotations: {summary: "The disk of b is close to full, or will be within four hours"}

  - name: a disk is full below its own floor
    interval: 1m
    input_series:
      - {series: 'shoal_disk_free_bytes{job="shoal", instance="a"}', values: 60 60 40x3}
      - {series: 'shoal_disk_min_free_bytes{job="shoal", instance="a"}', values: 50x5}
      - {series: 'shoal_disk_free_bytes{job="shoal", instance="b"}', values: 40x5}
      - {series: 'shoal_disk_min_free_bytes{job="shoal", instance="b"}', values: 30x5}
    alert_rule_test:
      - {alertname: ShoalDiskFull, eval_time: 1m}
      - alertname: ShoalDiskFull
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal, instance: a}
            exp_annotations: {summary: "The disk of a is below --min-free-disk"}

  - name: a rare slow sync is not a slow disk
    interval: 1m
    input_series:
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="a", le="0.25"}', values: 0+900x15}
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="a", le="0.5"}', values: 0+1000x15}
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="a", le="+Inf"}', values: 0+1000x15}
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="b", le="0.25"}', values: 0+995x15}
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="b", le="0.5"}', values: 0+1000x15}
      - {series: 'shoal_raft_log_sync_duration_seconds_bucket{job="shoal", instance="b", le="+Inf"}', values: 0+1000x15}
    alert_rule_test:
      - {alertname: ShoalDiskSlow, eval_time: 5m}
      - alertname: ShoalDiskSlow
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "More than 1% of the log's syncs on a take over 250 ms"}

  - name: a sync never ends, or a part never answers
    interval: 1m
    input_series:
      - {series: 'shoal_raft_log_sync_running_seconds{job="shoal", instance="a"}', values: 0+60x6}
      - {series: 'shoal_scrape_incomplete{job="shoal", instance="b", part="pebble"}', values: 1x6}
      - {series: 'shoal_raft_log_sync_running_seconds{job="shoal", instance="c"}', values: 0.01x6}
      - {series: 'shoal_scrape_incomplete{job="shoal", instance="c", part="pebble"}', values: 0 1 0 0 1 0}
    alert_rule_test:
      - {alertname: ShoalProcessStuck, eval_time: 1m}
      - alertname: ShoalProcessStuck
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: shoal, instance: a}
            exp_annotations: {summary: "Part of a hangs, most likely on its disk"}
          - exp_labels: {severity: critical, job: shoal, instance: b}
            exp_annotations: {summary: "Part of b hangs, most likely on its disk"}

  - name: one stall is not a store that is behind
    interval: 1m
    input_series:
      - {series: 'shoal_pebble_l0_sublevels{job="shoal", instance="a", store="state"}', values: 40x20}
      - {series: 'shoal_pebble_write_stalls_total{job="shoal", instance="a", store="log"}', values: 0+1x20}
      - {series: 'shoal_pebble_l0_sublevels{job="shoal", instance="b", store="state"}', values: 3x20}
      - {series: 'shoal_pebble_write_stalls_total{job="shoal", instance="b", store="state"}', values: 0x14 1x5}
    alert_rule_test:
      - {alertname: ShoalCompactionBehind, eval_time: 10m}
      - alertname: ShoalCompactionBehind
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a, store: state}
            exp_annotations: {summary: "The state store of a takes writes faster than its disk does"}
          - exp_labels: {severity: warning, job: shoal, instance: a, store: log}
            exp_annotations: {summary: "The log store of a takes writes faster than its disk does"}

  - name: each port has its own limit
    interval: 1m
    input_series:
      - {series: 'shoal_connections{job="shoal", instance="a", port="resp"}', values: 95x8}
      - {series: 'shoal_connections_limit{job="shoal", instance="a", port="resp"}', values: 100x8}
      - {series: 'shoal_connections{job="shoal", instance="a", port="http"}', values: 80x8}
      - {series: 'shoal_connections_limit{job="shoal", instance="a", port="http"}', values: 100x8}
    alert_rule_test:
      - {alertname: ShoalConnectionsNearLimit, eval_time: 3m}
      - alertname: ShoalConnectionsNearLimit
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a, port: resp}
            exp_annotations: {summary: "The resp port of a is at 95% of --max-clients"}

  - name: a mistyped password is not an attack
    interval: 1m
    input_series:
      - {series: 'shoal_logins_failed_total{job="shoal", instance="a"}', values: 0+60x15}
      - {series: 'shoal_logins_failed_total{job="shoal-2", instance="a"}', values: 0+1x15}
    alert_rule_test:
      - {alertname: ShoalLoginsFailing, eval_time: 5m}
      - alertname: ShoalLoginsFailing
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal}
            exp_annotations: {summary: "Logins to shoal keep failing"}

  - name: a certificate has 13 days left until it is renewed, and another has 30
    interval: 1m
    input_series:
      - {series: 'shoal_certificate_expiry_timestamp_seconds{job="shoal", instance="a"}', values: 1123200x12 7776000x3}
      - {series: 'shoal_certificate_expiry_timestamp_seconds{job="shoal", instance="b"}', values: 2592000x16}
    alert_rule_test:
      - {alertname: ShoalCertificateExpiring, eval_time: 14m}
      - alertname: ShoalCertificateExpiring
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: shoal, instance: a}
            exp_annotations: {summary: "The TLS certificate of a expires within two weeks"}
