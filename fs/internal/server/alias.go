package server

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// aliasBit makes a second node id of an inode's number. The kernel takes it for another file, whose lock
// is free. It is given only to a call that is about to remove or rename a file on a stalled disk.
const aliasBit = 1 << 63

var unlinkingCalls = func() []int {
	calls := []int{unix.SYS_UNLINKAT, unix.SYS_RENAMEAT2}
	switch runtime.GOARCH { // package unix names these only where they exist
	case "amd64":
		return append(calls, 82, 87, 264) // rename, unlink, renameat
	case "arm64":
		return append(calls, 38) // renameat
	}
	return calls
}()
