# Prometheus's alert rules for Hashkeep. After a change, run: promtool test rules alerts_test.yml
#
# hashkeep_node_info is 1 and names a node's cluster. Multiplying by it gives another metric that label,
# so one Prometheus can watch many clusters.
groups:
  - name: hashkeep-cluster
    rules:
      - alert: HashkeepNoLeader
        expr: |
          max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () hashkeep_raft_has_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Cluster {{ $labels.cluster_id }} has no leader, and refuses reads and writes."
          runbook_url: docs/operations/alerts.md#no-leader

      # A leader can remain while the disks of the others fail.
      - alert: HashkeepNoQuorum
        expr: |
          max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () hashkeep_raft_failure_tolerance) < 0
          and max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () hashkeep_raft_has_leader) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Cluster {{ $labels.cluster_id }} has too few working voters to take writes."
          runbook_url: docs/operations/alerts.md#no-leader

      # Nodes that are all down report nothing, so no other rule on the cluster can fire.
      - alert: HashkeepClusterSilent
        expr: |
          count by (cluster_id) (last_over_time(hashkeep_node_info{cluster_id!=""}[6h]))
          unless count by (cluster_id) (hashkeep_node_info)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No node of cluster {{ $labels.cluster_id }} answers Prometheus."
          runbook_url: docs/operations/alerts.md#nodes-that-prometheus-cannot-reach

      # The best view counts, since a node that is cut off thinks all others down. One voter never has any to spare.
      - alert: HashkeepNoFailureToSpare
        expr: |
          max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () hashkeep_raft_failure_tolerance) == 0
          and max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () hashkeep_raft_voters) > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Cluster {{ $labels.cluster_id }} will stop if one more voter fails."
          runbook_url: docs/operations/alerts.md#no-failure-to-spare

      - alert: HashkeepMemberDown
        expr: |
          max by (cluster_id, member) (hashkeep_member_up and ignoring (cluster_id, member) hashkeep_raft_is_leader == 1) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The leader of cluster {{ $labels.cluster_id }} cannot reach {{ $labels.member }}."
          runbook_url: docs/operations/alerts.md#a-member-is-down-or-cut-off

      # Either the leader finds that it answers but does not keep up, or it has entries that it does not apply.
      - alert: HashkeepFollowerStuck
        expr: |
          max by (cluster_id, member) (
            (hashkeep_member_healthy == 0 and hashkeep_member_up == 1 and ignoring (cluster_id, member) hashkeep_raft_is_leader == 1)
            or (hashkeep_node_info and ignoring (cluster_id, member) (hashkeep_raft_lag_entries > 0 and changes(hashkeep_raft_applied_index[2m]) == 0))
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Member {{ $labels.member }} of cluster {{ $labels.cluster_id }} is up, but does not catch up."
          runbook_url: docs/operations/alerts.md#a-follower-is-stuck

      # A rolling restart of five nodes causes at most five.
      - alert: HashkeepFrequentElections
        expr: |
          max by (cluster_id) (hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left () increase(hashkeep_raft_elections_total[15m])) > 6
        labels: {severity: warning}
        annotations:
          summary: "Cluster {{ $labels.cluster_id }} keeps changing its leader."
          runbook_url: docs/operations/alerts.md#frequent-elections

      # The margin covers a slow scrape.
      - alert: HashkeepClusterTimeWrong
        expr: |
          min by (cluster_id) (
            hashkeep_node_info{cluster_id!=""} * ignoring (cluster_id, member) group_left ()
            abs(hashkeep_cluster_time_seconds - timestamp(hashkeep_cluster_time_seconds))
          ) > 15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The time of cluster {{ $labels.cluster_id }} is {{ $value | humanizeDuration }} off Prometheus's."
          runbook_url: docs/operations/alerts.md#a-wrong-clock

  - name: hashkeep-node
    rules:
      - alert: HashkeepNodeNotScraped
        expr: up{job=~".*hashkeep.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.instance }}."
          runbook_url: docs/operations/alerts.md#nodes-that-prometheus-cannot-reach

      - alert: HashkeepNodeCutOff
        expr: hashkeep_raft_has_leader == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} knows no leader, and refuses its clients."
          runbook_url: docs/operations/alerts.md#a-member-is-down-or-cut-off

      - alert: HashkeepSlowDisk
        expr: histogram_quantile(0.99, rate(hashkeep_raft_sync_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One sync in a hundred at {{ $labels.instance }} takes {{ $value | humanizeDuration }} or more."
          runbook_url: docs/operations/alerts.md#a-slow-disk

      - alert: HashkeepDiskFailing
        expr: hashkeep_raft_disk_failing == 1 or increase(hashkeep_raft_snapshot_failures_total[5m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} is full, fails or hangs."
          runbook_url: docs/operations/alerts.md#a-failing-disk

      - alert: HashkeepWrongClock
        expr: abs(hashkeep_clock_offset_seconds) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} off the cluster's time."
          runbook_url: docs/operations/alerts.md#a-wrong-clock

      - alert: HashkeepDataNearLimit
        expr: hashkeep_memory_used_bytes / (hashkeep_memory_max_bytes > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The data at {{ $labels.instance }} takes {{ $value | humanizePercentage }} of --max-memory."
          runbook_url: docs/operations/alerts.md#memory

      - alert: HashkeepRequestsStopped
        expr: increase(hashkeep_stopped_requests_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has stopped requests for --{{ $labels.flag }}."
          runbook_url: docs/operations/alerts.md#memory

      # A busy node lets garbage fill up to 90% of its memory.
      - alert: HashkeepMemoryLow
        expr: hashkeep_memory_process_bytes / hashkeep_memory_machine_bytes > 0.92
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of the memory that it can have."
          runbook_url: docs/operations/alerts.md#memory

      # A node with no backup yet reports the time 0, and has the wait to take its first.
      - alert: HashkeepBackupOld
        expr: time() - hashkeep_backup_last_success_timestamp_seconds > 2 * hashkeep_backup_interval_seconds
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no backup from its last two intervals."
          runbook_url: docs/operations/alerts.md#an-old-backup

      # A node tries again at least every 30 minutes, so one failure that is mended does not fire this.
      - alert: HashkeepBackupFailing
        expr: increase(hashkeep_backup_failures_total[45m]) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The scheduled backups of {{ $labels.instance }} keep failing."
          runbook_url: docs/operations/alerts.md#an-old-backup

      - alert: HashkeepDataFell
        expr: hashkeep_backup_held > 0
        labels: {severity: warning}
        annotations:
          summary: "The data fell sharply between two backups of {{ $labels.instance }}."
          runbook_url: docs/operations/alerts.md#a-sharp-fall

      - alert: HashkeepCertificateExpiring
        expr: hashkeep_certificate_expiry_timestamp_seconds - time() < 14 * 86400 >= 2 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The certificate {{ $labels.certificate }} of {{ $labels.instance }} ends in {{ $value | humanizeDuration }}."
          runbook_url: docs/operations/alerts.md#an-expiring-certificate

      - alert: HashkeepCertificateEnding
        expr: hashkeep_certificate_expiry_timestamp_seconds - time() < 2 * 86400
        labels: {severity: critical}
        annotations:
          summary: "The certificate {{ $labels.certificate }} of {{ $labels.instance }} has ended, or ends within two days."
          runbook_url: docs/operations/alerts.md#an-expiring-certificate

      - alert: HashkeepReloadFailed
        expr: hashkeep_reload_success == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new credentials, and still uses the old ones."
          runbook_url: docs/operations/alerts.md#a-failed-reload
