package tests

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var posixtestLeftOut = map[string]string{
	"FcntlFlockLocksFile": "it expects a process's POSIX lock to conflict with its own, which POSIX rules out; " +
		"it fails on ext4 too, and TestLocksExcludeOtherHolders checks what it means to",
}

// The suite counts this process's descriptors, so it does not run beside other tests.
func TestPosixtest(t *testing.T) {
	mount := harness.Start(t).Volume("v")
	for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
		t.Run(name, func(t *testing.T) {
			if reason, ok := posixtestLeftOut[name]; ok {
				t.Skip(reason)
			}
			// The suite skips where a file system lacks a feature. This one is to have them all.
			defer func() {
				if t.Skipped() {
					t.Error("the case skipped itself")
				}
			}()
			dir := filepath.Join(mount, name)
			harness.Must(t, os.Mkdir(dir, 0o755))
			posixtest.All[name](t, dir)
		})
	}
}
