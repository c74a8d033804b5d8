package api

// VolumeSpec asks for a new volume.
type VolumeSpec struct {
	Name       string            `json:"name"`
	Reference  Model             `json:"reference"`
	MountPoint string            `json:"mount_point,omitempty"` // absolute; empty leaves the volume unmounted
	Backing    string            `json:"backing,omitempty"`     // empty lets the daemon choose
	SizeBytes  int64             `json:"size_bytes,omitempty"`  // 0: no quota
	Inodes     int64             `json:"inodes,omitempty"`      // 0: the default limit
	Owner      *Owner            `json:"owner,omitempty"`       // nil: the daemon's user, with mode 0755
	Strict     bool              `json:"strict,omitempty"`
	Overcommit bool              `json:"overcommit,omitempty"`
	NoTiering  bool              `json:"no_tiering,omitempty"`
	Labels     map[string]string `json:"labels,omitempty"`
}

// Owner gives the attributes of a new volume's root directory.
type Owner struct {
	UID  uint32 `json:"uid"`
	GID  uint32 `json:"gid"`
	Mode uint32 `json:"mode"`
}

// VolumeChange alters a volume. Whatever is nil stays as it is.
type VolumeChange struct {
	Name       string            `json:"name"`
	Reference  *Model            `json:"reference,omitempty"`
	SizeBytes  *int64            `json:"size_bytes,omitempty"`
	Inodes     *int64            `json:"inodes,omitempty"`
	Strict     *bool             `json:"strict,omitempty"`
	Overcommit *bool             `json:"overcommit,omitempty"`
	Tiering    *bool             `json:"tiering,omitempty"`
	Labels     map[string]string `json:"labels,omitempty"` // merged in; an empty value removes its label
}

// Mount asks for a volume to be mounted, now and after every restart.
type Mount struct {
	Name       string `json:"name"`
	MountPoint string `json:"mount_point,omitempty"` // absolute; empty means where it was last
	NoAtime    *bool  `json:"noatime,omitempty"`     // nil: as it was last
}

// Volume is a volume's configuration and present state.
type Volume struct {
	Name       string            `json:"name"`
	Reference  string            `json:"reference"`
	Strict     bool              `json:"strict"`
	Overcommit bool              `json:"overcommit"`
	Tiering    bool              `json:"tiering"`
	Backing    string            `json:"backing"` // its home, where new files go
	Labels     map[string]string `json:"labels,omitempty"`

	MountPoint string `json:"mount_point"`
	Mounted    bool   `json:"mounted"`
	Problem    string `json:"problem,omitempty"`
	NoAtime    bool   `json:"noatime,omitempty"`
	NoSyncfs   string `json:"no_syncfs,omitempty"`   // why sync(2) and syncfs(2) do not reach its mount
	HidesFiles bool   `json:"hides_files,omitempty"` // its mount point was not empty
	LostFiles  int64  `json:"lost_files"`

	SizeBytes  int64 `json:"size_bytes"` // 0: no quota
	UsedBytes  int64 `json:"used_bytes"`
	DirtyBytes int64 `json:"dirty_bytes"`
	Inodes     int64 `json:"inodes"`
	InodeLimit int64 `json:"inode_limit"`

	Guaranteed bool        `json:"guaranteed"` // on every backing that it uses
	Placements []Placement `json:"placements"` // its home first
	Promise    Promise     `json:"promise"`
	Recent     VolumeRates `json:"recent"`
}

// Placement is what one volume has, and is promised, on one backing.
type Placement struct {
	Backing    string  `json:"backing"`
	Bytes      int64   `json:"bytes"`
	Files      int64   `json:"files"`
	Share      float64 `json:"share"` // of the device's time, in the worst case
	Guaranteed bool    `json:"guaranteed"`
}

// Promise says whether a volume is getting what its reference would give.
type Promise struct {
	Verdict Verdict `json:"verdict"`
	Cause   Cause   `json:"cause,omitempty"`  // this and the rest only when Missed
	Reason  string  `json:"reason,omitempty"` // the cause in words, with figures
	Remedy  string  `json:"remedy,omitempty"`
}

// Verdict is the state of a promise over the last few seconds.
type Verdict string

// The verdicts.
const (
	Kept       Verdict = "kept"
	Missed     Verdict = "missed"
	Idle       Verdict = "idle" // nothing reached a device
	Unpromised Verdict = "none" // a best-effort volume
)

// Cause is why a promise is missed.
type Cause string

// The causes.
const (
	Overcommitted  Cause = "overcommitted"
	BackingSlow    Cause = "backing-slow"    // slower than its model
	BackingOffline Cause = "backing-offline" // or hung, or failing
	CacheFull      Cause = "cache-full"      // its writers wait for a flush
	HostBusy       Cause = "host-busy"       // the time is lost neither to a neighbour nor on the device
)

// Causes lists every Cause.
func Causes() []Cause {
	return []Cause{Overcommitted, BackingSlow, BackingOffline, CacheFull, HostBusy}
}

// IsMountType reports whether the mount table's name for a type of file system is that of a volume.
// The second kind receives syncfs(2).
func IsMountType(name string) bool { return name == "fuse.vsdfs" || name == "fuseblk.vsdfs" }
