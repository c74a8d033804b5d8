# How many tenants will this host hold? Copy this file, and put in your own drives and workloads.
title: Small databases and backups on a disk array and an SSD
question: capacity
duration: 10s
backings:
  - {name: disks, drive: 4x hdd-7200}
  - {name: flash, drive: sata-ssd}
tenants:
  - name: database
    count: 3 # three of these to each backup
    reference: iops=500,bandwidth=20MB/s
    workload: {size: 16K, writes: 30%, depth: 4, rate: 200}
  - name: backup
    reference: iops=100,bandwidth=50MB/s
    workload: {size: 1M, writes: 100%, sequential: 100%, depth: 2}
