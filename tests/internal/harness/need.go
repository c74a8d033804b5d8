package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Lacking skips a test for want of something, or fails it in CI, which has everything.
func Lacking(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Need requires programs on the PATH.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Lacking(t, "needs %s", program)
		}
	}
}

// NeedRoot requires the test to run as root.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Lacking(t, "needs root")
	}
}

// NeedMounts requires that this user can mount FUSE file systems.
func NeedMounts(t testing.TB) {
	t.Helper()
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		Lacking(t, "needs FUSE: %v", err)
	}
	device.Close()
	if os.Geteuid() != 0 {
		Need(t, "fusermount3")
	}
}

// ProjectFile gives the absolute path of a file named from the project's root, and whether it exists.
func ProjectFile(t testing.TB, name string) (path string, exists bool) {
	t.Helper()
	root, err := projectRoot()
	Must(t, err)
	path = filepath.Join(root, name)
	_, err = os.Stat(path)
	return path, err == nil
}
