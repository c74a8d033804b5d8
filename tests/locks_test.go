package tests

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestLocksExcludeOtherHolders(t *testing.T) {
	t.Parallel()
	path := filepath.Join(harness.Start(t).Volume("v"), "file")
	first, err := os.Create(path)
	harness.Must(t, err)
	defer first.Close()
	harness.Must(t, os.Link(path, path+".link"))
	second, err := os.OpenFile(path+".link", os.O_RDWR, 0)
	harness.Must(t, err)
	defer second.Close()

	lock := func(file *os.File, command int, kind int16, start int64) error {
		return unix.FcntlFlock(file.Fd(), command, &unix.Flock_t{Type: kind, Start: start, Len: 10})
	}
	harness.Must(t, lock(first, unix.F_SETLK, unix.F_WRLCK, 0), lock(second, unix.F_OFD_SETLK, unix.F_WRLCK, 10))
	if err := lock(second, unix.F_OFD_SETLK, unix.F_RDLCK, 5); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("a lock on a held range: %v", err)
	}
	harness.Must(t, lock(first, unix.F_SETLK, unix.F_UNLCK, 0), lock(second, unix.F_OFD_SETLK, unix.F_RDLCK, 5))

	harness.Must(t, unix.Flock(int(first.Fd()), unix.LOCK_EX))
	if err := unix.Flock(int(second.Fd()), unix.LOCK_SH|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
		t.Errorf("flock on a held file: %v", err)
	}
}
