package tests

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestFirstVolumeNeedsNoSetUp(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.State = d.Path(strings.Repeat("longer-than-a-socket-address-", 5), "state")
	d.Start()
	// A disk of the test's host may be of any speed, but none is slower than this.
	d.Run("volume", "create", "first", "--reference", "iops=5,bandwidth=1MB/s", "--mount", "deep/down")
	harness.Must(t, os.WriteFile(d.Path("deep/down/file"), []byte("data"), 0o644))
	var backings []struct{ Dir string }
	d.JSON(&backings, "backing", "list")
	if len(backings) != 1 || filepath.Dir(backings[0].Dir) != d.State {
		t.Errorf("backings %v, want one in the state folder", backings)
	}
}

func TestChangesSurviveARestart(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount := d.Volume("v", "--size", "1G")
	d.Volume("resting")
	d.Volume("gone")
	harness.Must(t, os.MkdirAll(mount+"/a/b", 0o750), os.WriteFile(mount+"/a/file", []byte("kept"), 0o640),
		os.Link(mount+"/a/file", mount+"/link"), os.Symlink("a/file", mount+"/symlink"), syscall.Mkfifo(mount+"/fifo", 0o600))
	files := harness.ReadTree(t, mount)

	d.Run("volume", "set", "v", "--reference", "iops=500,bandwidth=50MB/s", "--strict", "--tiering", "off")
	d.Run("volume", "set", "v", "--size", "2 GiB")
	d.Run("volume", "unmount", "resting")
	d.Run("volume", "delete", "gone")
	d.Stop()
	if left := harness.Mounts(t, d.Dir); len(left) > 0 {
		t.Fatalf("SIGTERM left %v mounted", left)
	}
	d.Start()

	var volumes []volume
	d.JSON(&volumes, "volume", "list")
	if len(volumes) != 2 || volumes[1].Mounted || !volumes[1].Tiering {
		t.Fatalf("volumes: %+v", volumes)
	}
	if v := volumes[0]; v.Reference != "iops=500,bandwidth=50MB/s" || !v.Strict || v.Tiering || v.SizeBytes != 2<<30 || !v.Mounted {
		t.Errorf("after the restart: %+v", v)
	}
	harness.SameTree(t, harness.ReadTree(t, mount), files)

	d.Run("volume", "unmount", "v")
	d.Run("volume", "mount", "v", "--mount", "elsewhere")
	d.Run("volume", "mount", "v")
	harness.SameTree(t, harness.ReadTree(t, d.Path("elsewhere")), files)
}

func TestAKilledDaemonClearsItsStaleMounts(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount := d.Volume("v")
	file, err := os.Create(mount + "/file")
	harness.Must(t, err)
	defer file.Close()
	_, err = file.WriteString("acknowledged")
	harness.Must(t, err, file.Sync())
	d.Kill()
	d.Refuse("no daemon is running", "status")
	d.Start()
	if data, err := os.ReadFile(mount + "/file"); string(data) != "acknowledged" {
		t.Errorf("read %q, %v", data, err)
	}
	if mounts := harness.Mounts(t, d.Dir); len(mounts) != 1 {
		t.Errorf("mounts: %v", mounts)
	}
}

func TestAVolumeThatCannotMountStopsNoOther(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	blocked, fine := d.Volume("blocked"), d.Volume("fine")
	d.Stop()
	_, _ = harness.Unseal(blocked), harness.Unseal(fine) // only root has sealed them
	harness.Must(t, os.Remove(blocked), os.WriteFile(blocked, nil, 0o644), os.Remove(fine))

	if err := d.TryStart(); err == nil || !strings.Contains(err.Error(), `volume "blocked" is not mounted`) {
		t.Errorf("status: %v", err)
	}
	if mounts := harness.Mounts(t, d.Dir); !slices.Equal(mounts, []string{fine}) {
		t.Errorf("mounts: %v", mounts)
	}
	health, _ := d.Get("/healthz")
	if ready, _ := d.Get("/readyz"); health != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Errorf("/healthz gives %d and /readyz %d", health, ready)
	}

	harness.Must(t, os.Remove(blocked))
	d.Run("volume", "mount", "blocked")
	if ready, _ := d.Get("/readyz"); ready != http.StatusOK || show(d, "blocked").Problem != "" {
		t.Errorf("once mended, /readyz gives %d and status:\n%s", ready, d.Run("status"))
	}
}

func TestABusyVolume(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount := d.Volume("v")
	file, err := os.Create(mount + "/file")
	harness.Must(t, err)
	defer file.Close()
	d.Refuse(mount, "volume", "unmount", "v")
	d.Refuse(mount, "volume", "delete", "v", "--force")
	_, err = file.WriteString("still open at SIGTERM")
	harness.Must(t, err)

	d.Restart()
	if data, err := os.ReadFile(mount + "/file"); string(data) != "still open at SIGTERM" {
		t.Errorf("read %q, %v", data, err)
	}
	d.Run("volume", "delete", "v", "--force")
	d.Run("backing", "remove", "disk")
	if left, err := os.ReadDir(d.Path("backings", "disk")); len(left) > 0 || err != nil {
		t.Errorf("left on the backing: %v, %v", left, err)
	}
}

func TestUnmountedFromOutside(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	d := harness.Start(t)
	mount := d.Volume("v")
	harness.Must(t, syscall.Unmount(mount, syscall.MNT_DETACH))
	harness.Eventually(t, func() error { return lacks(d.Try("status").Stderr, `volume "v" is not mounted`) })
	d.Run("volume", "mount", "v")
	d.Run("status")
}

func TestEveryThreadOfTheDaemonRunsAheadOfTenants(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	const normal, raised = 20, 30 // the system call gives 20 less the niceness
	if own, _ := syscall.Getpriority(syscall.PRIO_PROCESS, 0); own != normal || harness.Try(t, exec.Command("nice", "-n", "-1", "true")).Stderr != "" {
		t.Skip("the tests run with a niceness of their own, or may not raise a priority")
	}
	d := harness.Start(t)
	d.Volume("v")
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", d.PID()))
	harness.Must(t, err)
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if got, err := syscall.Getpriority(syscall.PRIO_PROCESS, id); err == nil && got != raised {
			t.Errorf("thread %d has niceness %d", id, normal-got)
		}
	}
}
