package csi

import (
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestEachPodHasItsOwnFlags(t *testing.T) {
	n := startNode(t, "n")
	id, other := n.create("pvc", nil), n.create("other", nil)
	for range 2 {
		harness.Must(t, n.publish(id, "writer"), n.publish(id, "flagged", "noexec,noatime", "nodiratime"), n.publish(id, "strict", "strictatime"),
			n.publishAs(id, n.target("reader"), capability(multiWriter, "rw"), true))
	}
	harness.Must(t, n.write("writer", "shared"))
	n.wantText("reader", "shared")
	wantErrno(t, n.write("reader", "no"), syscall.EROFS)
	var df unix.Statfs_t
	harness.Must(t, unix.Statfs(n.target("flagged"), &df))
	if want := int64(unix.ST_NOEXEC | unix.ST_NOATIME | unix.ST_NOSUID | unix.ST_NODEV); df.Flags&(want|unix.ST_RDONLY) != want {
		t.Errorf("the mount's flags are %#x, want %#x", df.Flags, want)
	}

	wantCode(t, n.publish(id, "reader"), codes.AlreadyExists, "ro,")
	wantCode(t, n.publish(other, "writer"), codes.AlreadyExists, "already shows pvc")
	wantCode(t, n.tryUnpublish(other, n.target("writer")), codes.FailedPrecondition, "left alone")
	wantCode(t, n.publishAs(id, n.target("alone"), capability(singleWriter), false), codes.FailedPrecondition, "one target")
	wantCode(t, n.publish(id, "new", "suid"), codes.InvalidArgument, `"suid"`)
	n.unpublish(id, "writer")
	n.unpublish(id, "writer")
	n.wantText("reader", "shared")
}

func TestConcurrentCallsOnOneVolume(t *testing.T) {
	n := startNode(t, "n")
	var calls sync.WaitGroup
	for i := range 12 {
		calls.Go(func() {
			wantCode(t, n.tryCreate(claim("pvc", mebibyte, nil)), codes.OK, "")
			wantCode(t, n.publish("pvc", fmt.Sprint("pod", i%3)), codes.OK, "")
		})
	}
	calls.Wait()
	if mounts := harness.Mounts(t, n.Path("pods")); len(mounts) != 3 {
		t.Errorf("three pods have the mounts %q", mounts)
	}
	for i := range 12 {
		calls.Go(func() { wantCode(t, n.tryUnpublish("pvc", n.target(fmt.Sprint("pod", i%3))), codes.OK, "") })
	}
	calls.Wait()
	harness.Must(t, n.remove("pvc"))
}

func TestTheMountGroupGetsTheFiles(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	outside, odd := n.Path("outside"), n.target("root", "dir", "\xff")
	harness.Must(t, n.publish(id, "root"), os.WriteFile(outside, nil, 0o600), os.Mkdir(n.target("root", "dir"), 0o700),
		os.WriteFile(odd, nil, 0o600), os.Symlink(outside, n.target("root", "link")), syscall.Mkfifo(n.target("root", "fifo"), 0o600))
	asMember := func(pod string) harness.Result {
		cmd := exec.Command("sh", "-ec", `cd "$0"; for f in dir/*; do echo more >>"$f"; done; touch dir/new; stat -c %g dir/new`, n.target(pod))
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 1000, Gid: 1000, Groups: []uint32{2000}}}
		return harness.Try(t, cmd)
	}
	grouped := capability(multiWriter)
	grouped.GetMount().VolumeMountGroup = "2000"

	harness.Must(t, n.publishAs(id, n.target("reader"), grouped, true))
	if asMember("root").Status == 0 {
		t.Error("a read-only publication changed the files")
	}
	harness.Must(t, n.publishAs(id, n.target("pod"), grouped, false))
	if r := asMember("pod"); r.Stdout != "2000\n" {
		t.Errorf("a member of the group got %+v", r)
	}
	var stat syscall.Stat_t
	if harness.Must(t, syscall.Stat(outside, &stat)); stat.Gid != 0 || stat.Mode&0o777 != 0o600 {
		t.Errorf("a link led the driver out of the volume: group %d, mode %o", stat.Gid, stat.Mode)
	}
	grouped.GetMount().VolumeMountGroup = "wheel"
	wantCode(t, n.publishAs(id, n.target("new"), grouped, false), codes.InvalidArgument, "group ID")
}
