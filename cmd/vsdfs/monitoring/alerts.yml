# Prometheus alerts for vsdfs. VsdfsDown expects the scrape job to be named vsdfs.
groups:
  - name: vsdfs
    rules:
      # Over a window, since a promise that is missed most of the time must not hide behind a good scrape.
      - alert: VsdfsPromiseMissed
        expr: avg_over_time(vsdfs_volume_promise_missed[2m]) > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Volume {{ $labels.volume }} misses its promise: {{ $labels.cause }}"
          description: "'vsdfs volume show {{ $labels.volume }}' gives the figures and the remedy."

      - alert: VsdfsBackingOffline
        expr: vsdfs_backing_health{health=~"offline|hung|failing|read-only"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Backing {{ $labels.backing }} is {{ $labels.health }}"
          description: "Mount or mend its disk; the files on it recover when it does."

      - alert: VsdfsFilesLost
        expr: vsdfs_volume_lost_files > 0
        labels:
          severity: critical
        annotations:
          summary: "Volume {{ $labels.volume }} has lost the data of {{ $value }} files"
          description: "'vsdfs file lost {{ $labels.volume }}' lists them. Delete them, and restore them from a backup."

      - alert: VsdfsFilesSetAside
        expr: vsdfs_backing_set_aside_files > 0
        labels:
          severity: warning
        annotations:
          summary: "Backing {{ $labels.backing }} has {{ $value }} files in its lost+found"
          description: "'vsdfs status' says where. Copy back what is wanted, and delete the rest."

      # Tiering keeps flash nearly full on purpose, so only the last 5% counts, or a steady run towards it.
      - alert: VsdfsBackingFilling
        expr: |
          vsdfs_backing_free_bytes / vsdfs_backing_size_bytes < 0.05
          or
          vsdfs_backing_free_bytes / vsdfs_backing_size_bytes < 0.25 and predict_linear(vsdfs_backing_free_bytes[1h], 4 * 3600) < 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Backing {{ $labels.backing }} is filling: {{ $value | humanizePercentage }} is free"
          description: "Free some space, move a volume away, or add a backing."

      - alert: VsdfsMovesFailing
        expr: sum without (cause, result) (increase(vsdfs_moves_total{result="failed"}[1h])) >= 3
        labels:
          severity: warning
        annotations:
          summary: "Moves between backings are failing"
          description: "The files stay where they were. 'vsdfs moves' gives the errors."

      # One fresh dump is enough to restore from.
      - alert: VsdfsDumpStale
        expr: min without (backing) (vsdfs_dump_lag_seconds) > 1800
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The newest metadata dump lacks the changes of the last {{ $value | humanizeDuration }}"
          description: "If the state folder were lost now, so would they be. 'vsdfs status' says why dumps fail."

      - alert: VsdfsStateUnhealthy
        expr: vsdfs_state_healthy == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The state folder's disk takes no writes"
          description: "Tenants cannot make files. Free space on that disk, or mend it."

      - alert: VsdfsNotReady
        expr: vsdfs_ready == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "A volume that should be mounted is not"
          description: "'vsdfs status' names it and says why."

      - alert: VsdfsDown
        expr: up{job="vsdfs"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "vsdfs on {{ $labels.instance }} does not answer"
          description: "If the daemon is down, so are its volumes. See 'systemctl status vsdfs'."
