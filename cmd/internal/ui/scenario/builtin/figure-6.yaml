# Five tenants with the same reference, from fully random to fully sequential, share eight fast disks.
# The drives, the request size, the 2:1 ratio of reads to writes and the 100 IOPS bound are those of
# the YouChoose paper. It says only that requests "saturate the disks"; the depth is assumed.
title: "YouChoose, Figure 6: throughput follows locality"
duration: 100s
interval: 2s
compare: [virtual-clock]
backings:
  - {name: host, drive: 8x atlas10k}
tenants:
  - name: 0% sequential
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 0%, depth: 32}
  - name: 25% sequential
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 25%, depth: 32}
  - name: 50% sequential
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 50%, depth: 32}
  - name: 75% sequential
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 75%, depth: 32}
  - name: 100% sequential
    reference: 2x barracuda
    iops: 100
    workload: {size: 4K, writes: 33.3%, sequential: 100%, depth: 32}
