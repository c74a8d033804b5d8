package disk

// Free is the space left for data, by the last probe and what has been written since.
func (d *Disk) Free() int64 {
	free := d.freeOnFileSystem()
	if d.LimitBytes > 0 {
		free = min(free, d.LimitBytes-d.Used.Load())
	}
	return max(free, 0)
}

func (d *Disk) freeOnFileSystem() int64 {
	c := d.Condition()
	return max(c.FreeBytes-max(d.Used.Load()-c.usedBytes, 0), 0)
}

// FreeInodes is how many more data files fit, by the last probe and those made since.
func (d *Disk) FreeInodes() int64 {
	c := d.Condition()
	return max(c.FreeInodes-(d.created.Load()-c.created), 0)
}

// Claim adds to Used, unless that would pass a limit of ours. The file system enforces its own.
func (d *Disk) Claim(bytes int64) bool {
	if (d.LimitBytes > 0 || d.SpareBytes.Load() > 0) && bytes > d.Free() {
		return false
	}
	d.Used.Add(bytes)
	return true
}

// ClaimInode counts a new data file, unless that would take an inode that the state folder needs.
func (d *Disk) ClaimInode() bool {
	if d.SpareInodes.Load() > 0 && d.FreeInodes() == 0 {
		return false
	}
	d.created.Add(1)
	return true
}

// Total is the backing's size.
func (d *Disk) Total() int64 {
	total := d.Condition().TotalBytes
	if d.LimitBytes > 0 && (total == 0 || d.LimitBytes < total) {
		return d.LimitBytes
	}
	return total
}

// margin is the free space under which a backing is full: what is left is for files that grow.
func margin(total int64) int64 { return min(total/50, 256<<20) }

// inodeMargin is that for inodes. A data file may need folders too, and a dump needs one.
const inodeMargin = 8

// Welcomes reports whether there is room to put a file of the given size here unasked.
func (d *Disk) Welcomes(bytes int64) bool {
	health := d.Condition().Health
	return (health == OK || health == Full) && !d.Draining.Load() && d.Free()-margin(d.Total()) > bytes && d.FreeInodes() > inodeMargin
}

// Suits reports whether the files of a volume with the given home may be put here unasked.
func (d *Disk) Suits(home *Disk) bool {
	return d == home || !d.Superseded.Load() && (!d.Condition().Volatile || home.Condition().Volatile)
}

// Room adds up what the disks have free for new data. Those on one file system share what it has.
func Room(disks []*Disk) (bytes, inodes int64) {
	taken := map[uint64]int64{}
	for _, d := range disks {
		c := d.Condition()
		if !c.Present() || c.ReadOnly || d.Draining.Load() {
			continue
		}
		before, shared := taken[c.FileSystem]
		if !shared {
			inodes += d.FreeInodes()
		}
		taken[c.FileSystem] = max(before, min(before+d.Free(), d.freeOnFileSystem()))
		bytes += taken[c.FileSystem] - before
	}
	return bytes, inodes
}
