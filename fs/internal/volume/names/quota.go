package names

import (
	"math"
	"sync/atomic"
)

// A Quota is what a volume takes, and may take.
type Quota struct {
	MaxBytes, MaxInodes atomic.Int64 // MaxBytes is 0 for no limit
	// Bytes includes XattrBytes. Inodes counts each further name of a file too.
	Bytes, Inodes, XattrBytes atomic.Int64
}

// Room is how many bytes are left.
func (q *Quota) Room() int64 {
	if size := q.MaxBytes.Load(); size > 0 {
		return max(size-q.Bytes.Load(), 0)
	}
	return math.MaxInt64 / 2
}

// Claim adds to Bytes, unless that would pass the limit.
func (q *Quota) Claim(bytes int64) bool {
	if size := q.MaxBytes.Load(); q.Bytes.Add(bytes) > size && size > 0 {
		q.Bytes.Add(-bytes)
		return false
	}
	return true
}

func (q *Quota) outOfInodes() bool { return q.Inodes.Load() >= q.MaxInodes.Load() }

func (q *Quota) xattrsFit(growth int64) bool {
	return q.XattrBytes.Load()+growth <= maxVolumeXattrBytes && growth <= q.Room()
}

func (q *Quota) addXattrs(growth int64) {
	q.XattrBytes.Add(growth)
	q.Bytes.Add(growth)
}
