package csi

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func (n *node) wantHealth(id, pod, want string) {
	n.t.Helper()
	r, err := n.NodeGetVolumeHealth(n.t.Context(), &csi.NodeGetVolumeHealthRequest{VolumeId: id, VolumePublishPath: n.target(pod)})
	harness.Must(n.t, err)
	var got []string
	for _, s := range r.VolumeHealth.HealthStatuses {
		got = append(got, fmt.Sprint(s.Status, " ", s.Reason))
	}
	if strings.Join(got, ", ") != want {
		n.t.Errorf("the volume's health is %v, want %q", r.VolumeHealth, want)
	}
}

// wantCondition reads the volume condition of CSI 1.12: field 2, which starts with the flag "abnormal".
func (n *node) wantCondition(id, pod string, abnormal byte) {
	n.t.Helper()
	r, err := n.NodeGetVolumeStats(n.t.Context(), &csi.NodeGetVolumeStatsRequest{VolumeId: id, VolumePath: n.target(pod)})
	harness.Must(n.t, err)
	if c := r.ProtoReflect().GetUnknown(); len(c) < 5 || c[0] != 0x12 || int(c[1]) != len(c)-2 || string(c[2:5]) != string([]byte{0x08, abnormal, 0x12}) {
		n.t.Errorf("the condition is %q, want abnormal = %d", c, abnormal)
	}
}

func TestPublishingAgainRepairsADeadMount(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	harness.Must(t, n.publish(id, "pod"))
	for _, end := range []func(){n.Stop, n.Kill} {
		harness.Must(t, n.publish(id, "leaving"), n.write("pod", "kept"))
		harness.Output(t, exec.Command("sync", n.target("pod", "file")))
		n.wantHealth(id, "pod", "")
		n.wantCondition(id, "pod", 0)

		end()
		wantErrno(t, n.write("pod", "lost"), syscall.ENOTCONN)
		wantCode(t, n.publish(id, "pod"), codes.Unavailable, "no daemon")
		wantCode(t, n.publish(id, "new"), codes.Unavailable, "no daemon")
		wantCode(t, n.remove(id), codes.Unavailable, "no daemon")
		wantErrno(t, n.write("pod", "lost"), syscall.ENOTCONN)
		wantErrno(t, n.write("new", "lost"), syscall.ENOENT)
		n.wantHealth(id, "pod", "INACCESSIBLE DaemonUnavailable")
		if r, err := n.Probe(t.Context(), new(csi.ProbeRequest)); err != nil || r.Ready.GetValue() || n.capacity(nil) != 0 {
			t.Errorf("with no daemon the node has capacity, or a probe gives %v, %v", r, err)
		}
		n.unpublish(id, "leaving")

		n.Start()
		n.wantHealth(id, "pod", "INACCESSIBLE MountDead")
		n.wantCondition(id, "pod", 1)
		wantCode(t, n.remove(id), codes.FailedPrecondition, "published")
		harness.Must(t, n.publish(id, "pod"))
		n.wantText("pod", "kept")
	}
	n.unpublish(id, "pod") // which fails if anything reached the bare directory
	harness.Must(t, n.remove(id))
}

func TestRepairsDoNotPileUp(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	harness.Must(t, n.publish(id, "pod"), n.write("pod", "kept"))
	for range 15 { // as many repairs would leave it
		harness.Must(t, syscall.Mount("", n.target("pod"), "", syscall.MS_PRIVATE, ""), syscall.Mount(n.target("pod"), n.target("pod"), "", syscall.MS_BIND, ""))
	}
	layers := len(harness.Mounts(t, n.target("pod")))
	n.Restart()
	harness.Must(t, n.publish(id, "pod"))
	n.wantText("pod", "kept")
	if now := len(harness.Mounts(t, n.target("pod"))); now != layers {
		t.Errorf("a repair took the target from %d mounts to %d", layers, now)
	}
	n.unpublish(id, "pod")
}

func TestAHungDaemonHoldsUpNoUnpublishing(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	harness.Must(t, n.publish(id, "pod"), syscall.Kill(n.PID(), syscall.SIGSTOP))
	defer func() { harness.Must(t, syscall.Kill(n.PID(), syscall.SIGCONT)) }()
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	_, err := n.NodePublishVolume(ctx, &csi.NodePublishVolumeRequest{VolumeId: id, TargetPath: n.target("new"), VolumeCapability: capability(multiWriter)})
	wantCode(t, err, codes.DeadlineExceeded, "")
	n.unpublish(id, "pod")
}

func TestAnOfflineBackingShowsInHealth(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	backing := n.Path("backings", "disk")
	n.Stop()
	harness.Must(t, os.Rename(backing, backing+".away"))
	_ = n.TryStart()
	n.wantHealth(id, "pod", "INACCESSIBLE BackingUnhealthy")
	r, err := n.NodeGetStorageHealth(t.Context(), new(csi.NodeGetStorageHealthRequest))
	if h := r.GetBackendHealth(); len(h) != 1 || h[0].Status != csi.StorageHealthErrorType_STORAGE_UNREACHABLE || n.capacity(nil) != 0 {
		t.Errorf("the node has capacity, or its health is %v, %v", r, err)
	}
	n.Stop()
	harness.Must(t, os.Rename(backing+".away", backing))
	n.Start()
	n.wantHealth(id, "pod", "")
}

// The driver has a mount namespace of its own here, with the propagation that the DaemonSet asks for.
func TestMountsLeaveTheDriversContainer(t *testing.T) {
	harness.Isolate(t, func() {
		n := startNode(t, "n")
		n.stopDriver(syscall.SIGTERM)
		for _, dir := range []string{n.Path("pods"), n.Path("mounts")} {
			harness.Must(t, syscall.Mount(dir, dir, "", syscall.MS_BIND, ""), syscall.Mount("", dir, "", syscall.MS_SHARED, ""))
		}
		n.cloneFlags = syscall.CLONE_NEWNS
		n.startDriver()
		id := n.create("pvc", nil)
		publish := func() { harness.Must(t, n.publish(id, "pod"), n.publish(id, "reader", "ro")) }
		publish()
		wantErrno(t, n.write("reader", "no"), syscall.EROFS)

		file, err := os.Create(n.target("pod", "file"))
		harness.Must(t, err)
		for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
			n.stopDriver(signal)
			_, err := fmt.Fprint(file, int(signal), ";")
			harness.Must(t, err, file.Sync())
			n.startDriver()
			publish()
		}
		harness.Must(t, file.Close())

		// A container with mountPropagation: HostToContainer, and one with the default.
		follower, follows := container(t, "slave")
		loner, alone := container(t, "private")
		n.Restart()
		publish()
		n.wantText("reader", "15;9;")
		wantErrno(t, n.write("reader", "no"), syscall.EROFS)
		harness.Must(t, os.WriteFile(follows+n.target("pod", "file"), []byte("healed"), 0o644))
		n.wantText("pod", "healed")
		wantErrno(t, os.WriteFile(alone+n.target("pod", "file"), nil, 0o644), syscall.ENOTCONN)
		follower()
		loner()

		holder, _ := container(t, "private") // it keeps copies of the live mounts
		n.unpublish(id, "pod")
		n.unpublish(id, "reader")
		harness.Must(t, n.remove(id))
		holder()
		harness.Must(t, syscall.Unmount(n.Path("pods"), 0), syscall.Unmount(n.Path("mounts"), 0))
	})
}

// container makes a mount namespace, and gives a way to end it and the path of its root.
func container(t *testing.T, propagation string) (end func(), root string) {
	harness.Need(t, "unshare")
	cmd := exec.Command("unshare", "--mount", "--propagation", propagation, "sh", "-c", "echo; read _")
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	harness.Must(t, inErr, outErr, cmd.Start())
	_, err := out.Read(make([]byte, 1))
	harness.Must(t, err)
	return func() { _, _ = in.Close(), cmd.Wait() }, fmt.Sprintf("/proc/%d/root", cmd.Process.Pid)
}
