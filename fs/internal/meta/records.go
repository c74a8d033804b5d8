package meta

import (
	"encoding/json"
	"fmt"
	"time"
)

// The records in this file are stored as JSON.

// Store is the state folder's own record.
type Store struct {
	ID          string `json:"id"`
	Generation  uint64 `json:"generation"` // see backing.Marker
	LastBacking uint32 `json:"last_backing"`
	LastVolume  uint32 `json:"last_volume"`
}

// Backing is a backing's configuration.
type Backing struct {
	Name      string `json:"name"`
	Dir       string `json:"dir"`
	Model     string `json:"model"` // a digest under ModelPrefix
	Emulate   string `json:"emulate,omitempty"`
	SizeBytes int64  `json:"size_bytes,omitempty"`
	Draining  bool   `json:"draining,omitempty"`
	// Relocated says that an operator has named Dir, so a copy in the state folder is not the backing.
	Relocated bool `json:"relocated,omitempty"`
	// Device is where it was when added; it is only used if the backing is offline at the start.
	Device string `json:"device"`
}

// Volume is a volume's configuration.
type Volume struct {
	Name       string            `json:"name"`
	Reference  string            `json:"reference,omitempty"` // a digest under ModelPrefix; none for best-effort
	Strict     bool              `json:"strict,omitempty"`
	Overcommit bool              `json:"overcommit,omitempty"`
	Tiering    bool              `json:"tiering,omitempty"`
	Backing    uint32            `json:"backing"`
	SizeBytes  int64             `json:"size_bytes,omitempty"`
	Inodes     int64             `json:"inodes,omitempty"`
	MountPoint string            `json:"mount_point,omitempty"`
	Mounted    bool              `json:"mounted,omitempty"`
	NoAtime    bool              `json:"noatime,omitempty"`
	UID        uint32            `json:"uid"`
	GID        uint32            `json:"gid"`
	Mode       uint32            `json:"mode"`
	Labels     map[string]string `json:"labels,omitempty"`
}

// Counters is a volume's running totals.
type Counters struct {
	// Inode numbers from NextInode up to ReservedInodes may have been handed out by changes that a
	// crash undid. They are skipped, so that no number ever names two files.
	NextInode      uint64 `json:"next_inode"`
	ReservedInodes uint64 `json:"reserved_inodes"`
	NextAddress    int64  `json:"next_address"`

	// Log tells the volume's change log from those of earlier runs; 0 if it has none to replay. Batch is
	// the last batch of that log which the database holds.
	Log   uint64 `json:"log,omitempty"`
	Batch uint64 `json:"batch,omitempty"`

	// Clean says that the volume was closed in order. If not, the rest is counted anew.
	Clean      bool                 `json:"clean"`
	Inodes     int64                `json:"inodes"`
	XattrBytes int64                `json:"xattr_bytes"`
	Backings   map[uint32]Footprint `json:"backings,omitempty"`
}

// A Footprint is a volume's data on one backing.
type Footprint struct {
	Bytes int64 `json:"bytes"`
	Files int64 `json:"files"`
	Lost  int64 `json:"lost,omitempty"` // those of them with the flag of that name
	// Unswept says that the backing may have lost unsynced changes, and has not been compared
	// with the records since.
	Unswept bool `json:"unswept,omitempty"`
	// The data files that were made before DurableUntil, in Unix nanoseconds, have reached the disk.
	DurableUntil int64 `json:"durable_until,omitempty"`
}

// CrashExplains reports whether a crash can have undone the making of n's data file.
func (f Footprint) CrashExplains(n *Inode) bool {
	old := n.Size > 0 && time.Unix(n.Ctime.Sec, int64(n.Ctime.Nsec)).Before(time.Unix(0, f.DurableUntil))
	return n.Flags&(Anchored|Lost) == 0 && !old
}

// Put is the change that stores one of this file's records.
func Put(key string, record any) Change {
	value, err := json.Marshal(record)
	if err != nil {
		panic(err) // these types always marshal
	}
	return Change{Key: key, Value: value}
}

// Load reads one of this file's records.
func (db *DB) Load(key string, record any) (found bool, err error) {
	value, found, err := db.Get(key)
	if err != nil || !found {
		return false, err
	}
	return true, decodeRecord(key, value, record)
}

// Each visits the records under BackingPrefix or VolumePrefix, oldest first.
func Each[T any](db *DB, prefix string, visit func(id uint32, record T) error) error {
	return db.Scan(prefix, prefix, func(key string, value []byte) error {
		var record T
		if err := decodeRecord(key, value, &record); err != nil {
			return err
		}
		return visit(KeyID(key), record)
	})
}

// EachSound is like Each, but passes over the records that are damaged.
func EachSound[T any](db *DB, prefix string, visit func(id uint32, record T)) error {
	return db.Scan(prefix, prefix, func(key string, value []byte) error {
		var record T
		if KnownKey(key) && json.Unmarshal(value, &record) == nil {
			visit(KeyID(key), record)
		}
		return nil
	})
}

func decodeRecord(key string, value []byte, record any) error {
	if err := json.Unmarshal(value, record); err != nil {
		return fmt.Errorf("%w under key %q: %w", ErrDamaged, key, err)
	}
	return nil
}
