package harness

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"
)

const privateVariable = "VSDFS_TEST_PRIVATE"

// MainPrivate is Main in a mount namespace of the package's own, where it can have one. No other
// process then keeps a disk alive past its unmount, and nothing stays mounted whatever happens.
func MainPrivate(m *testing.M) {
	if os.Getenv(privateVariable) != "" {
		dropForeignMounts()
	} else if self, err := os.Executable(); err == nil && os.Geteuid() == 0 {
		runtime.LockOSThread() // the child's death signal follows this thread
		cmd := exec.Command(self, os.Args[1:]...)
		cmd.Env = append(cmd.Environ(), privateVariable+"=1")
		cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
		if _ = cmd.Run(); cmd.ProcessState != nil {
			os.Exit(cmd.ProcessState.ExitCode())
		}
	}
	Main(m)
}

// dropForeignMounts lets go of this namespace's copies of the volumes and disks of other tests.
func dropForeignMounts() {
	here, _ := os.Getwd()
	mounts, _ := mountinfo.GetMounts(nil)
	for _, m := range slices.Backward(mounts) {
		temporary := strings.HasPrefix(m.Mountpoint, os.TempDir()+"/") && !strings.HasPrefix(here+"/", m.Mountpoint+"/")
		if slices.Contains(mountTypes, m.FSType) || temporary && strings.HasPrefix(m.Source, "/dev/loop") {
			_ = syscall.Unmount(m.Mountpoint, syscall.MNT_DETACH)
		}
	}
}
