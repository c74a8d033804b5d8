package task

import (
	"context"
	"time"

	"github.com/vsdfs/vsdfs/qos"
)

// A Thread is what carries a request.
type Thread interface {
	// WillBlock is called before a wait in a system call, so that other requests can be carried
	// meanwhile; WillPark before a wait in Go, which leaves the system's thread free for them.
	WillBlock()
	WillPark()
	// AwaitsKernel is called before a wait that only the answers to further requests can end, and its
	// result after it.
	AwaitsKernel() (done func())
	// Gone reports whether nobody wants the answer any more.
	Gone() bool
}

// A Program is who makes a request. Asking it anything is slow, so no lock may be held.
type Program interface {
	InGroup(gid uint32) bool
	Capable(capability int) bool
	// SkipsAtime reports whether it sees the volume through a noatime mount.
	SkipsAtime() bool
}

// A Caller is the maker of one request at a time.
type Caller struct {
	Thread
	Program
	UID, GID uint32 // known only when it makes a file
	Turn     qos.Turn
	Waited   bool // for a turn or anything else, since its maker last cleared this

	checkAt    time.Time // when a wait next looks whether the caller has gone
	checkEvery time.Duration
}

// Daemon returns a caller for the daemon's own work, which has every right and never gives up.
func Daemon() *Caller { return Unless(func() bool { return false }) }

// Until is Daemon for work that gives up when ctx ends.
func Until(ctx context.Context) *Caller { return Unless(func() bool { return ctx.Err() != nil }) }

// Unless is Daemon for work that gives up once gone says so.
func Unless(gone func() bool) *Caller { return &Caller{Thread: daemon(gone), Program: daemon(gone)} }

type daemon func() (gone bool)

func (daemon) WillBlock()           {}
func (daemon) WillPark()            {}
func (daemon) AwaitsKernel() func() { return func() {} }
func (d daemon) Gone() bool         { return d() }
func (daemon) InGroup(uint32) bool  { return true }
func (daemon) Capable(int) bool     { return true }
func (daemon) SkipsAtime() bool     { return false }
