# Run with: promtool test rules alerts_test.yml
# A series has one value a minute, from the time 0. Each check lists every alert that fires at its time.
rule_files: [alerts.yml]
tests:
  - name: a cluster with no leader is not hidden by another that has one, and an election is no alert
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="a", member="n2"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n3", cluster_id="b", member="n3"}', values: 1x120}
      - {series: 'hashkeep_raft_has_leader{instance="n1"}', values: 1 0 1 0x5}
      - {series: 'hashkeep_raft_has_leader{instance="n2"}', values: 1 0 1 0x5}
      - {series: 'hashkeep_raft_has_leader{instance="n3"}', values: 1x10}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n1"}', values: 1 1 1 -1x5}
    promql_expr_test:
      - {expr: &firing 'sum without (alertstate) (ALERTS{alertstate="firing"})', eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepNoLeader", severity="critical", cluster_id="a"}', value: 1}

  - name: a node that is cut off, or has not joined, does not speak for a cluster
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="a", member="n2"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n3", cluster_id="", member="n3"}', values: 1x120}
      - {series: 'hashkeep_raft_has_leader{instance="n1"}', values: 1x10}
      - {series: 'hashkeep_raft_has_leader{instance="n2"}', values: 0x10}
      - {series: 'hashkeep_raft_has_leader{instance="n3"}', values: 0x10}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n1"}', values: 1x10}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n2"}', values: -2x10}
      - {series: 'hashkeep_raft_voters{instance="n1"}', values: 5x10}
      - {series: 'hashkeep_raft_is_leader{instance="n1"}', values: 1x10}
      - {series: 'hashkeep_raft_is_leader{instance="n2"}', values: 0x10}
      - {series: 'hashkeep_member_up{instance="n1", cluster_id="a", member="n1"}', values: 1x10}
      - {series: 'hashkeep_member_up{instance="n1", cluster_id="a", member="n2"}', values: 0x10}
      - {series: 'hashkeep_member_healthy{instance="n1", cluster_id="a", member="n2"}', values: 0x10}
      - {series: 'hashkeep_member_up{instance="n2", cluster_id="a", member="n1"}', values: 0x10}
      - {series: 'hashkeep_member_up{instance="n2", cluster_id="a", member="n2"}', values: 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="HashkeepNodeCutOff", severity="warning", instance="n2"}', value: 1}
          - {labels: '{alertname="HashkeepNodeCutOff", severity="warning", instance="n3"}', value: 1}
          - {labels: '{alertname="HashkeepMemberDown", severity="warning", cluster_id="a", member="n2"}', value: 1}

  - name: a leader without working followers
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_raft_has_leader{instance="n1"}', values: 1x10}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n1"}', values: 1 -1x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="HashkeepNoQuorum", severity="critical", cluster_id="a"}', value: 1}

  - name: every node is down
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1 1 stale}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="b", member="n2"}', values: 1x120}
      - {series: 'up{job="hashkeep", instance="n1"}', values: 1 1 0x10}
      - {series: 'up{job="other", instance="x"}', values: 0x12}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="HashkeepClusterSilent", severity="critical", cluster_id="a"}', value: 1}
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="HashkeepClusterSilent", severity="critical", cluster_id="a"}', value: 1}
          - {labels: '{alertname="HashkeepNodeNotScraped", severity="warning", job="hashkeep", instance="n1"}', value: 1}

  - name: no failure to spare, but not during a restart or in a cluster of one
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="b", member="n2"}', values: 1x120}
      - {series: 'hashkeep_raft_voters{instance="n1"}', values: 3x20}
      - {series: 'hashkeep_raft_voters{instance="n2"}', values: 1x20}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n1"}', values: 0x3 1 0x10}
      - {series: 'hashkeep_raft_failure_tolerance{instance="n2"}', values: 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 6m, exp_samples: []}
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="HashkeepNoFailureToSpare", severity="critical", cluster_id="a"}', value: 1}

  - name: a follower that does not keep up, one that does not apply, one that is busy and one that is idle
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="a", member="n2"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n3", cluster_id="a", member="n3"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n4", cluster_id="a", member="n4"}', values: 1x120}
      - {series: 'hashkeep_raft_is_leader{instance="n1"}', values: 1x20}
      - {series: 'hashkeep_member_up{instance="n1", cluster_id="a", member="n2"}', values: 1x20}
      - {series: 'hashkeep_member_healthy{instance="n1", cluster_id="a", member="n2"}', values: 0x20}
      - {series: 'hashkeep_raft_lag_entries{instance="n3"}', values: 5x20}
      - {series: 'hashkeep_raft_applied_index{instance="n3"}', values: 70x20}
      - {series: 'hashkeep_raft_lag_entries{instance="n4"}', values: 5x20}
      - {series: 'hashkeep_raft_applied_index{instance="n4"}', values: 70+9x20}
      - {series: 'hashkeep_raft_lag_entries{instance="n1"}', values: 0x20}
      - {series: 'hashkeep_raft_applied_index{instance="n1"}', values: 70x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="HashkeepFollowerStuck", severity="warning", cluster_id="a", member="n2"}', value: 1}
          - {labels: '{alertname="HashkeepFollowerStuck", severity="warning", cluster_id="a", member="n3"}', value: 1}

  - name: elections, beyond those of a rolling restart
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_raft_elections_total{instance="n1"}', values: 1+1x5 6x20 7+1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: []}
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="HashkeepFrequentElections", severity="warning", cluster_id="a"}', value: 1}

  - name: a slow disk, a disk with rare slow syncs and an idle one
    interval: 1m
    input_series:
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n1", le="0.0512"}', values: 0+900x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n1", le="0.1024"}', values: 0+900x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n1", le="0.2048"}', values: 0+1000x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n1", le="+Inf"}', values: 0+1000x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n2", le="0.0512"}', values: 0+999x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n2", le="0.1024"}', values: 0+999x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n2", le="0.2048"}', values: 0+1000x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n2", le="+Inf"}', values: 0+1000x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n3", le="0.0512"}', values: 0+0x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n3", le="0.1024"}', values: 0+0x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n3", le="0.2048"}', values: 0+0x30}
      - {series: 'hashkeep_raft_sync_seconds_bucket{instance="n3", le="+Inf"}', values: 0+0x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="HashkeepSlowDisk", severity="warning", instance="n1"}', value: 1}

  - name: a failing disk, and one with no room for a snapshot
    interval: 1m
    input_series:
      - {series: 'hashkeep_raft_disk_failing{instance="n1"}', values: 0 1x5}
      - {series: 'hashkeep_raft_disk_failing{instance="n2"}', values: 0x6}
      - {series: 'hashkeep_raft_snapshot_failures_total{instance="n2"}', values: 0+3x6}
      - {series: 'hashkeep_raft_snapshot_failures_total{instance="n3"}', values: 2x6}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="HashkeepDiskFailing", severity="critical", instance="n1"}', value: 1}
          - {labels: '{alertname="HashkeepDiskFailing", severity="critical", instance="n2"}', value: 1}

  - name: clocks that are wrong either way
    interval: 1m
    input_series:
      - {series: 'hashkeep_clock_offset_seconds{instance="n1"}', values: 2x9}
      - {series: 'hashkeep_clock_offset_seconds{instance="n2"}', values: -3600x9}
      - {series: 'hashkeep_clock_offset_seconds{instance="n3"}', values: 0.4x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepWrongClock", severity="warning", instance="n1"}', value: 1}
          - {labels: '{alertname="HashkeepWrongClock", severity="warning", instance="n2"}', value: 1}
    alert_rule_test:
      - alertname: HashkeepWrongClock
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: n1}
            exp_annotations:
              summary: The clock of n1 is 2s off the cluster's time.
              runbook_url: docs/operations/alerts.md#a-wrong-clock
          - exp_labels: {severity: warning, instance: n2}
            exp_annotations:
              summary: The clock of n2 is 1h 0m 0s off the cluster's time.
              runbook_url: docs/operations/alerts.md#a-wrong-clock

  - name: clocks that agree on a wrong time
    interval: 1m
    input_series:
      - {series: 'hashkeep_node_info{instance="n1", cluster_id="a", member="n1"}', values: 1x120}
      - {series: 'hashkeep_node_info{instance="n2", cluster_id="b", member="n2"}', values: 1x120}
      - {series: 'hashkeep_cluster_time_seconds{instance="n1"}', values: 120+60x9}
      - {series: 'hashkeep_cluster_time_seconds{instance="n2"}', values: 2+60x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepClusterTimeWrong", severity="warning", cluster_id="a"}', value: 1}

  - name: data near its limit, below it, and with no limit
    interval: 1m
    input_series:
      - {series: 'hashkeep_memory_used_bytes{instance="n1"}', values: 95x9}
      - {series: 'hashkeep_memory_max_bytes{instance="n1"}', values: 100x9}
      - {series: 'hashkeep_memory_used_bytes{instance="n2"}', values: 85x9}
      - {series: 'hashkeep_memory_max_bytes{instance="n2"}', values: 100x9}
      - {series: 'hashkeep_memory_used_bytes{instance="n3"}', values: 95x9}
      - {series: 'hashkeep_memory_max_bytes{instance="n3"}', values: 0x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepDataNearLimit", severity="warning", instance="n1"}', value: 1}

  - name: a process near the end of its machine's memory
    interval: 1m
    input_series:
      - {series: 'hashkeep_memory_process_bytes{instance="n1"}', values: 95x9}
      - {series: 'hashkeep_memory_machine_bytes{instance="n1"}', values: 100x9}
      - {series: 'hashkeep_memory_process_bytes{instance="n2"}', values: 89x9}
      - {series: 'hashkeep_memory_machine_bytes{instance="n2"}', values: 100x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepMemoryLow", severity="critical", instance="n1"}', value: 1}

  - name: a budget that stops a request
    interval: 1m
    input_series:
      - {series: 'hashkeep_stopped_requests_total{instance="n1", flag="script-memory"}', values: 0x3 1x20}
      - {series: 'hashkeep_stopped_requests_total{instance="n1", flag="max-memory"}', values: 7x24}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepRequestsStopped", severity="warning", instance="n1", flag="script-memory"}', value: 1}
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: backups that stopped, and backups on time
    interval: 1m
    input_series:
      - {series: 'hashkeep_backup_interval_seconds{instance="n1"}', values: 600x60}
      - {series: 'hashkeep_backup_last_success_timestamp_seconds{instance="n1"}', values: 0x60}
      - {series: 'hashkeep_backup_interval_seconds{instance="n2"}', values: 600x60}
      - {series: 'hashkeep_backup_last_success_timestamp_seconds{instance="n2"}', values: 0x14 900x14 1800x14 2700x14}
    promql_expr_test:
      - {expr: *firing, eval_time: 50m, exp_samples: []}
      - expr: *firing
        eval_time: 52m
        exp_samples:
          - {labels: '{alertname="HashkeepBackupOld", severity="warning", instance="n1"}', value: 1}

  - name: backups that fail every half hour, and one that failed once
    interval: 1m
    input_series:
      - {series: 'hashkeep_backup_failures_total{instance="n1"}', values: 0 1x29 2x29 3x29}
      - {series: 'hashkeep_backup_failures_total{instance="n2"}', values: 0 1x89}
    promql_expr_test:
      - {expr: *firing, eval_time: 59m, exp_samples: []}
      - expr: *firing
        eval_time: 62m
        exp_samples:
          - {labels: '{alertname="HashkeepBackupFailing", severity="warning", instance="n1"}', value: 1}

  - name: a backup is held after a fall, until its note is deleted
    interval: 1m
    input_series:
      - {series: 'hashkeep_backup_held{instance="n1"}', values: 0 1 1 0}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="HashkeepDataFell", severity="warning", instance="n1"}', value: 1}
      - {expr: *firing, eval_time: 3m, exp_samples: []}

  - name: certificates with 15 days, 13 days and one day left, and one that has ended
    interval: 1m
    input_series:
      - {series: 'hashkeep_certificate_expiry_timestamp_seconds{instance="n1", certificate="tls-cert"}', values: 1296000x9}
      - {series: 'hashkeep_certificate_expiry_timestamp_seconds{instance="n2", certificate="tls-cert"}', values: 1123200x9}
      - {series: 'hashkeep_certificate_expiry_timestamp_seconds{instance="n3", certificate="tls-cert"}', values: 86400x9}
      - {series: 'hashkeep_certificate_expiry_timestamp_seconds{instance="n4", certificate="tls-cert"}', values: 1x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepCertificateExpiring", severity="warning", instance="n2", certificate="tls-cert"}', value: 1}
          - {labels: '{alertname="HashkeepCertificateEnding", severity="critical", instance="n3", certificate="tls-cert"}', value: 1}
          - {labels: '{alertname="HashkeepCertificateEnding", severity="critical", instance="n4", certificate="tls-cert"}', value: 1}

  - name: a failed reload, and one that was mended
    interval: 1m
    input_series:
      - {series: 'hashkeep_reload_success{instance="n1"}', values: 0x9}
      - {series: 'hashkeep_reload_success{instance="n2"}', values: 0 0 1x7}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HashkeepReloadFailed", severity="warning", instance="n1"}', value: 1}
