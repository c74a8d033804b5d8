# How many tenants three arrays hold, with and without moves. The drives, the reference, the mixes
# and the threshold are those of the YouChoose paper. Its two traces are stood in for: search has
# the mean request size of a public web-search trace, and video's size is assumed. Every tenant
# asks for all that its reference can give.
title: "YouChoose, Table III: tenants held by a hybrid host"
question: capacity
duration: 10s
threshold: 10%
backings:
  - {name: hdd-a, drive: 4x atlas10k}
  - {name: hdd-b, drive: 6x atlas10k}
  - {name: ssd, drive: 6x paper-ssd}
tenants:
  - name: video
    reference: 2x barracuda
    workload: {size: 64K, sequential: 100%, depth: 2}
  - name: search
    reference: 2x barracuda
    workload: {size: 16K, sequential: 0%, depth: 2}
mixes:
  - {video: 0, search: 100}
  - {video: 30, search: 70}
  - {video: 70, search: 30}
  - {video: 100, search: 0}
