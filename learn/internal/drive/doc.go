// Package drive simulates disks, flash and RAID-0 arrays from their published figures.
//
// A drive serves requests first come, first served, on a clock that the caller supplies.
// Disks have no cache and do not reorder their queue.
package drive
