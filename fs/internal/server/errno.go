package server

import (
	"errors"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// lastComplaint keeps a tenant that hammers a broken file from flooding the log.
var lastComplaint atomic.Int64

// status is the one place where an error becomes an errno.
func (w *worker) status(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case syscall.EDQUOT:
		return fuse.Status(syscall.ENOSPC)
	// The daemon's own troubles are not the tenant's; and ENOSYS would turn an operation off for good.
	case 0, syscall.ENOSYS, syscall.EMFILE, syscall.ENFILE, syscall.EACCES:
		if now := time.Now().Unix(); lastComplaint.Swap(now) != now {
			w.server.log.Error("a request failed", "error", err)
		}
		return fuse.EIO
	}
	return fuse.Status(errno)
}
