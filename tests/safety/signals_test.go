package safety

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestSignalsFailNoWaitingRequest(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	contents := pattern(0, 0, mib)
	harness.Must(t, writeFile(h.file("file"), contents, true))
	h.Run("volume", "set", "v", "--reference", "iops=4", "--strict") // each request waits long enough to be doubted
	fd := int(openFile(t, h.file("file"), unix.O_DIRECT).Fd())

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var done atomic.Bool
	defer done.Store(true)
	go func(thread int) {
		for !done.Load() {
			_ = unix.Tgkill(os.Getpid(), thread, unix.SIGURG)
			time.Sleep(5 * time.Millisecond)
		}
	}(unix.Gettid())
	for off := int64(0); off < mib; off += mib / 4 { // unlike package os, these calls do not hide EINTR
		harness.Must(t, errorOf(unix.Pwrite(fd, contents[off:][:4*kib], off)), errorOf(unix.Pread(fd, make([]byte, 4*kib), off)))
	}
	harness.Must(t, unix.Fsync(fd))
}

// Each program would wait for minutes, so an exit at all is a prompt one.
func TestKilledProgramStopsWaiting(t *testing.T) {
	t.Parallel()
	harness.Need(t, "dd")
	h := newHost(t, hardware{})
	harness.Must(t, writeFile(h.file("file"), pattern(0, 0, 8*mib), true))
	h.Run("volume", "set", "v", "--reference", "bandwidth=2kB/s", "--strict")
	for _, args := range [][]string{
		{"if=" + h.file("file"), "of=/dev/null", "iflag=direct"},
		{"if=/dev/zero", "of=" + h.file("direct"), "oflag=direct"},
		{"if=/dev/zero", "of=" + h.file("synced"), "conv=fsync", "count=1"},
		{"if=/dev/zero", "of=" + h.file("buffered")},
	} {
		dd, exited := exec.Command("dd", append([]string{"bs=1M", "count=8"}, args...)...), make(chan error, 1)
		harness.Must(t, dd.Start())
		go func() { exited <- dd.Wait() }()
		select {
		case err := <-exited:
			t.Fatalf("%s did not have to wait: %v", dd, err)
		case <-time.After(700 * time.Millisecond):
		}
		harness.Must(t, dd.Process.Kill())
		harness.Eventually(t, func() error {
			if len(exited) == 0 {
				return errors.New(dd.String() + " has been killed, and still waits")
			}
			return nil
		})
	}
	h.Run("volume", "set", "v", "--reference", "best-effort", "--strict=false")
}
