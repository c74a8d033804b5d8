package tests

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func df(t *testing.T, dir string) (size, available int64) {
	t.Helper()
	var s syscall.Statfs_t
	harness.Must(t, syscall.Statfs(dir, &s))
	return int64(s.Blocks) * s.Frsize, int64(s.Bavail) * s.Frsize
}

func TestQuota(t *testing.T) {
	t.Parallel()
	const mib = 1 << 20
	d := harness.Start(t)
	mount, neighbour := d.Volume("v", "--size", "8M"), d.Volume("neighbour")
	harness.Must(t, os.WriteFile(mount+"/first", make([]byte, 5*mib), 0o644))
	if size, available := df(t, mount); size != 8*mib || available > 3*mib || available < 2*mib {
		t.Errorf("df shows %d of %d bytes available, with 5 of 8 MiB written", available, size)
	}
	if err := os.WriteFile(mount+"/second", make([]byte, 5*mib), 0o644); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("writing past the quota: %v", err)
	}
	harness.Must(t, os.WriteFile(neighbour+"/file", make([]byte, 10*mib), 0o644))

	d.Run("volume", "set", "v", "--size", "12M")
	harness.Must(t, os.WriteFile(mount+"/second", make([]byte, 5*mib), 0o644))
	d.Restart()
	if size, available := df(t, mount); size != 12*mib || available > 2*mib || available < mib {
		t.Errorf("after a restart df shows %d of %d bytes available, with 10 of 12 MiB written", available, size)
	}
	harness.Must(t, os.Remove(mount+"/first"))
	harness.Eventually(t, func() error { return os.WriteFile(mount+"/third", make([]byte, 5*mib), 0o644) })
}

func TestInodeLimit(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount := d.Volume("v", "--inodes", "10")
	for i := range 9 { // the root is the tenth
		harness.Must(t, os.Mkdir(fmt.Sprint(mount, "/", i), 0o755))
	}
	if err := os.WriteFile(mount+"/more", nil, 0o644); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("creating past the limit: %v", err)
	}
	d.Run("volume", "set", "v", "--inodes", "11")
	harness.Must(t, os.WriteFile(mount+"/more", nil, 0o644))
}

func TestLongLinksCountAgainstTheQuota(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount, target := d.Volume("v", "--size", "1M"), strings.Repeat("x", 2048)
	for i := range 512 {
		harness.Must(t, os.Symlink(target, fmt.Sprint(mount, "/", i)))
	}
	if err := os.Symlink(target, mount+"/more"); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a link past the quota: %v", err)
	}
	harness.Must(t, os.Symlink("short", mount+"/short"))
}
