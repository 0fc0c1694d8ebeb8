# Prometheus alert rules for Shoal. docs/operations.md says what to do about each.
#
# They take one scrape job for each cluster, with a name that starts with "shoal".
groups:
  - name: shoal-cluster
    rules:
      - alert: ShoalProcessDown
        expr: up{job=~"shoal.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"

      - alert: ShoalClusterDown
        expr: max by (job) (up{job=~"shoal.*"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No process of {{ $labels.job }} can be scraped"

      # Service discovery drops a target that has gone, so up is then absent and not 0.
      # The first half names a job that had targets in the last day. The second holds once there is no such job left.
      - alert: ShoalTargetsGone
        expr: |
          (max by (job) (max_over_time(up{job=~"shoal.*"}[1d])) unless max by (job) (up{job=~"shoal.*"}))
            or on () absent(up{job=~"shoal.*"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'Prometheus has no target left for {{ or $labels.job "Shoal" }}'

      - alert: ShoalNotReady
        expr: shoal_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs, but is not ready"

      # A process that is cut off sees all the others as down, so the most hopeful view counts.
      - alert: ShoalMemberDown
        expr: min by (job) (shoal_members{state="down"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Storage nodes of {{ $labels.job }} that are down: {{ $value }}"

      - alert: ShoalMajorityLost
        expr: min by (job) (shoal_shards{up="minority"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shards of {{ $labels.job }} that have lost their majority: {{ $value }}"

  - name: shoal-raft
    rules:
      - alert: ShoalNoLeader
        expr: max by (job, shard) (shoal_raft_has_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} has no leader"

      - alert: ShoalUnderReplicated
        expr: max by (job, shard) (shoal_raft_voters_wanted - shoal_raft_voters_live) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} has fewer live voters than it should"

      # A rolling restart moves a shard's leader up to twice for each of its replicas.
      - alert: ShoalLeaderFlapping
        expr: max by (job, shard) (increase(shoal_raft_leader_changes_total[15m])) > 10
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} keeps changing its leader"

      - alert: ShoalLinkFaulty
        expr: sum by (job, instance) (shoal_faulty_links) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a link to another process that is broken or loses packets"

      - alert: ShoalReplicaLagging
        expr: max by (job, shard) (shoal_raft_replication_lag_entries > 1000 or shoal_raft_apply_lag_entries > 1000)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A replica of shard {{ $labels.shard }} is {{ $value }} entries behind"

  - name: shoal-queries
    rules:
      - alert: ShoalDeliveryStalled
        expr: shoal_delivery_lag_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A graph led by {{ $labels.instance }} cannot deliver its writes"

      - alert: ShoalWriterQueueLong
        expr: shoal_writer_longest_queue > 500
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} writes wait for one graph's writer on {{ $labels.instance }}"

      - alert: ShoalQueriesRefused
        expr: |
          sum by (job) (rate(shoal_queries_total{outcome=~"refused|unconfirmed"}[5m]))
            / sum by (job) (rate(shoal_queries_total[5m])) > 0.01
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} cannot serve {{ $value | humanizePercentage }} of its queries"

      - alert: ShoalQueriesOverLimit
        expr: |
          sum by (job) (rate(shoal_queries_total{outcome=~"timeout|memory"}[5m]))
            / sum by (job) (rate(shoal_queries_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the queries of {{ $labels.job }} run out of time or memory"

      - alert: ShoalQueriesSlow
        expr: histogram_quantile(0.99, sum by (job, kind, le) (rate(shoal_query_duration_seconds_bucket{kind=~"read|write|eigenql|multi"}[5m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of the {{ $labels.kind }} queries of {{ $labels.job }} take over a second"

      - alert: ShoalInternalError
        expr: sum by (job, instance) (increase(shoal_queries_total{outcome="internal"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A query met a fault in Shoal on {{ $labels.instance }}"

  - name: shoal-storage
    rules:
      - alert: ShoalDiskFilling
        expr: |
          (shoal_disk_free_bytes - shoal_disk_min_free_bytes) / shoal_disk_size_bytes < 0.1
            or predict_linear(shoal_disk_free_bytes[1h], 4 * 3600) < shoal_disk_min_free_bytes
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} is close to full, or will be within four hours"

      - alert: ShoalDiskFull
        expr: shoal_disk_free_bytes < shoal_disk_min_free_bytes
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} is below --min-free-disk"

      - alert: ShoalDiskSlow
        expr: histogram_quantile(0.99, rate(shoal_raft_log_sync_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of the log's syncs on {{ $labels.instance }} take over 250 ms"

      - alert: ShoalProcessStuck
        expr: max by (job, instance) (shoal_raft_log_sync_running_seconds > 10 or shoal_scrape_incomplete == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Part of {{ $labels.instance }} hangs, most likely on its disk"

      - alert: ShoalCompactionBehind
        expr: shoal_pebble_l0_sublevels > 20 or rate(shoal_pebble_write_stalls_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.store }} store of {{ $labels.instance }} takes writes faster than its disk does"

  - name: shoal-clients
    rules:
      - alert: ShoalConnectionsNearLimit
        expr: shoal_connections / shoal_connections_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.port }} port of {{ $labels.instance }} is at {{ $value | humanizePercentage }} of --max-clients"

      - alert: ShoalLoginsFailing
        expr: sum by (job) (rate(shoal_logins_failed_total[5m])) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Logins to {{ $labels.job }} keep failing"

      - alert: ShoalCertificateExpiring
        expr: shoal_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The TLS certificate of {{ $labels.instance }} expires within two weeks"
