# Two tenants that wait for each reply share a disk with one that keeps 32 requests outstanding.
title: Two tenants and a noisy neighbour
duration: 30s
compare: [none]
backings:
  - {name: disk, drive: hdd-15k}
tenants:
  - name: database
    reference: barracuda
    workload: {size: 8K, writes: 20%, span: 2G}
  - name: stream
    reference: barracuda
    workload: {size: 128K, sequential: 100%, span: 2G}
  - name: noisy
    reference: best-effort
    workload: {idle: true}
    phases:
      - {at: 10s, size: 4K, depth: 32, span: 100G}
