# One tenant turns from sequential to random while its neighbour carries on as before. The drives,
# the workloads and the times are those of the YouChoose paper; the depth is assumed.
title: "YouChoose, Figure 8: a neighbour turns random"
duration: 200s
interval: 2s
compare: [virtual-clock]
backings:
  - {name: host, drive: 3x atlas10k}
tenants:
  - name: changing
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 100%, depth: 32}
    phases:
      - {at: 28s, sequential: 75%}
      - {at: 81s, sequential: 0%}
  - name: steady
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 75%, depth: 32}
    phases:
      - {at: 165s, idle: true}
