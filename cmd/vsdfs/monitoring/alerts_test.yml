# For "promtool test rules". Each alert gets a case that must fire and one that must not.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a promise missed most of the time, but not one missed briefly
    interval: 30s
    input_series:
      - series: vsdfs_volume_promise_missed{volume="db", cause="backing-slow"}
        values: 1 1 1 1 0 1 1 1 1 0 1 1 1 1 0 1 1 1 1 0 1
      - series: vsdfs_volume_promise_missed{volume="logs", cause="overcommitted"}
        values: 0x14 1x5
    alert_rule_test:
      - {alertname: VsdfsPromiseMissed, eval_time: 4m}
      - alertname: VsdfsPromiseMissed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, volume: db, cause: backing-slow}
            exp_annotations:
              summary: "Volume db misses its promise: backing-slow"
              description: "'vsdfs volume show db' gives the figures and the remedy."

  - name: a backing that is out of service, until it returns
    interval: 1m
    input_series:
      - {series: 'vsdfs_backing_health{backing="cold", health="offline"}', values: 0 1 1 1 0}
      - {series: 'vsdfs_backing_health{backing="cold", health="ok"}', values: 1 0 0 0 1}
      - {series: 'vsdfs_backing_health{backing="hot", health="ok"}', values: 1x4}
    alert_rule_test:
      - alertname: VsdfsBackingOffline
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, backing: cold, health: offline}
            exp_annotations:
              summary: "Backing cold is offline"
              description: "Mount or mend its disk; the files on it recover when it does."
      - {alertname: VsdfsBackingOffline, eval_time: 4m}

  - name: lost files and files set aside, until they are deleted
    interval: 1m
    input_series:
      - {series: 'vsdfs_volume_lost_files{volume="db"}', values: 0 822 0}
      - {series: 'vsdfs_backing_set_aside_files{backing="cold"}', values: 0 2 0}
    alert_rule_test:
      - alertname: VsdfsFilesLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, volume: db}
            exp_annotations:
              summary: "Volume db has lost the data of 822 files"
              description: "'vsdfs file lost db' lists them. Delete them, and restore them from a backup."
      - alertname: VsdfsFilesSetAside
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, backing: cold}
            exp_annotations:
              summary: "Backing cold has 2 files in its lost+found"
              description: "'vsdfs status' says where. Copy back what is wanted, and delete the rest."
      - {alertname: VsdfsFilesLost, eval_time: 2m}
      - {alertname: VsdfsFilesSetAside, eval_time: 2m}

  - name: a backing that is nearly full or soon will be, but not one that stays at 90%
    interval: 1m
    input_series:
      - {series: 'vsdfs_backing_size_bytes{backing="full"}', values: 1000x60}
      - {series: 'vsdfs_backing_free_bytes{backing="full"}', values: 30x60}
      - {series: 'vsdfs_backing_size_bytes{backing="growing"}', values: 1000x60}
      - {series: 'vsdfs_backing_free_bytes{backing="growing"}', values: 320-2x60}
      - {series: 'vsdfs_backing_size_bytes{backing="steady"}', values: 1000x60}
      - {series: 'vsdfs_backing_free_bytes{backing="steady"}', values: 100x60}
    alert_rule_test:
      - alertname: VsdfsBackingFilling
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, backing: full}
            exp_annotations:
              summary: "Backing full is filling: 3% is free"
              description: "Free some space, move a volume away, or add a backing."
          - exp_labels: {severity: warning, backing: growing}
            exp_annotations:
              summary: "Backing growing is filling: 20% is free"
              description: "Free some space, move a volume away, or add a backing."

  - name: moves that keep failing, but not a single failure
    interval: 10m
    input_series:
      - {series: 'vsdfs_moves_total{instance="a", cause="automatic", result="failed"}', values: 0+1x6}
      - {series: 'vsdfs_moves_total{instance="b", cause="automatic", result="failed"}', values: 0x3 1x2}
      - {series: 'vsdfs_moves_total{instance="b", cause="automatic", result="done"}', values: 0+50x6}
    alert_rule_test:
      - alertname: VsdfsMovesFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Moves between backings are failing"
              description: "The files stay where they were. 'vsdfs moves' gives the errors."

  - name: stale dumps, unless one backing has a fresh one
    interval: 1m
    input_series:
      - {series: 'vsdfs_dump_lag_seconds{instance="a", backing="hdd"}', values: 0+60x40}
      - {series: 'vsdfs_dump_lag_seconds{instance="b", backing="hdd"}', values: 0+60x40}
      - {series: 'vsdfs_dump_lag_seconds{instance="b", backing="ssd"}', values: 120x40}
    alert_rule_test:
      - {alertname: VsdfsDumpStale, eval_time: 30m}
      - alertname: VsdfsDumpStale
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "The newest metadata dump lacks the changes of the last 40m 0s"
              description: "If the state folder were lost now, so would they be. 'vsdfs status' says why dumps fail."

  - name: a daemon in trouble, but not one that only restarts
    interval: 1m
    input_series:
      - {series: 'vsdfs_state_healthy{instance="a"}', values: 0x6}
      - {series: 'vsdfs_state_healthy{instance="b"}', values: 1x6}
      - {series: 'vsdfs_ready{instance="a"}', values: 0x6}
      - {series: 'vsdfs_ready{instance="b"}', values: 1x4 0 0}
      - {series: 'up{job="vsdfs", instance="b"}', values: 1x4 0 1}
      - {series: 'up{job="vsdfs", instance="c"}', values: 0x6}
      - {series: 'up{job="node", instance="c"}', values: 0x6}
    alert_rule_test:
      - alertname: VsdfsStateUnhealthy
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "The state folder's disk takes no writes"
              description: "Tenants cannot make files. Free space on that disk, or mend it."
      - alertname: VsdfsNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "A volume that should be mounted is not"
              description: "'vsdfs status' names it and says why."
      - alertname: VsdfsDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: vsdfs, instance: c}
            exp_annotations:
              summary: "vsdfs on c does not answer"
              description: "If the daemon is down, so are its volumes. See 'systemctl status vsdfs'."
