package csi

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestAFullNodeRefusesAndAnotherAccepts(t *testing.T) {
	const model = "iops=1000,bandwidth=100MB/s"
	a, b := startNode(t, "a", "--model", model), startNode(t, "b", "--model", model)
	class := parameters{"reference": "iops=300,bandwidth=30MB/s"}
	var ids []string
	for a.capacity(class) > 0 && len(ids) < 10 {
		ids = append(ids, a.create(fmt.Sprint("pvc-", len(ids)), class))
	}
	if len(ids) != 3 {
		t.Fatalf("the node took %d promises of 30 %% each, want 3", len(ids))
	}
	wantCode(t, a.tryCreate(claim("pvc-next", mebibyte, class)), codes.ResourceExhausted, `of the time of backing "disk"`)
	harness.Must(t, a.tryCreate(claim("pvc-0", 16*mebibyte, class))) // a repeat needs no room
	overcommitted := parameters{"reference": class["reference"], "overcommit": "true"}
	if a.capacity(nil) == 0 || a.capacity(overcommitted) == 0 || b.capacity(class) == 0 {
		t.Error("no capacity where no guarantee is asked for, or on the empty node")
	}
	if v := a.show(a.create("pvc-extra", overcommitted)); v.Guaranteed || !v.Overcommit {
		t.Errorf("the overcommitted volume is %+v", v)
	}

	info, err := b.NodeGetInfo(t.Context(), new(csi.NodeGetInfoRequest))
	harness.Must(t, err)
	onB := claim("pvc-next", mebibyte, nil)
	onB.AccessibilityRequirements = &csi.TopologyRequirement{Requisite: []*csi.Topology{info.AccessibleTopology}}
	wantCode(t, a.tryCreate(onB), codes.ResourceExhausted, "topology")
	if r, err := a.GetCapacity(t.Context(), &csi.GetCapacityRequest{AccessibleTopology: info.AccessibleTopology}); err != nil || r.AvailableCapacity != 0 {
		t.Errorf("a reports %v, %v for b's topology", r, err)
	}
	onB.Parameters = class
	made, err := b.CreateVolume(t.Context(), onB)
	harness.Must(t, err)
	if got := made.Volume.AccessibleTopology; len(got) != 1 || got[0].Segments["csi.vsdfs.github.io/node"] != "b" || !b.show("pvc-next").Guaranteed {
		t.Errorf("b made %v", made)
	}

	wantCode(t, a.publish("pvc-next", "pod"), codes.NotFound, `node "a"`)
	harness.Must(t, a.publish(ids[0], "pod"), b.publish("pvc-next", "pod"), a.write("pod", "on a"), b.write("pod", "on b"))
	a.wantText("pod", "on a")
	b.wantText("pod", "on b")

	wantCode(t, a.remove(ids[0]), codes.FailedPrecondition, "published")
	a.wantText("pod", "on a")
	a.unpublish(ids[0], "pod")
	harness.Must(t, a.remove("pvc-extra"), a.remove(ids[0]), a.remove(ids[0]))
	if left, err := os.ReadDir(a.Path("mounts", "volumes")); len(left) > 0 || err != nil || a.capacity(class) == 0 {
		t.Errorf("after a deletion there is no capacity, or %v is left (%v)", left, err)
	}
}

func TestBytesArePromisedOnce(t *testing.T) {
	n := startNode(t, "n", "--size", "100M")
	var made atomic.Int32
	var calls sync.WaitGroup
	for i := range 8 {
		calls.Go(func() {
			if err := n.tryCreate(claim(fmt.Sprint("pvc-", i), 30*mebibyte, nil)); status.Code(err) == codes.OK {
				made.Add(1)
			} else {
				wantCode(t, err, codes.ResourceExhausted, "10 MiB free")
			}
		})
	}
	calls.Wait()
	if made.Load() != 3 || n.capacity(nil) != 10*mebibyte {
		t.Errorf("100 MiB held %d volumes of 30, and has %d bytes left", made.Load(), n.capacity(nil))
	}

	var listed []string
	for token, pages := "", 0; pages == 0 || token != "" && pages < 5; pages++ {
		page, err := n.ListVolumes(t.Context(), &csi.ListVolumesRequest{MaxEntries: 2, StartingToken: token})
		harness.Must(t, err)
		for _, e := range page.Entries {
			listed = append(listed, e.Volume.VolumeId)
			harness.Must(t, n.remove(e.Volume.VolumeId))
		}
		token = page.NextToken
	}
	if len(listed) != 3 {
		t.Errorf("deleting page by page found %q", listed)
	}
}

func TestAPublishedVolumeGrowsAndChanges(t *testing.T) {
	n := startNode(t, "n", "--size", "100M", "--model", "iops=100000,bandwidth=1GB/s")
	id := n.create("pvc", parameters{"reference": "iops=20000,bandwidth=200MB/s", "strict": "true", "tiering": "off"})
	harness.Must(t, n.publish(id, "pod"))
	file, err := os.Create(n.target("pod", "file"))
	harness.Must(t, err)
	defer file.Close()
	wantErrno(t, syscall.Fallocate(int(file.Fd()), 0, 0, 20*mebibyte), syscall.ENOSPC)

	expand := func(size int64) (int64, error) {
		r, err := n.NodeExpandVolume(t.Context(), &csi.NodeExpandVolumeRequest{VolumeId: id, VolumePath: n.target("pod"), CapacityRange: &csi.CapacityRange{RequiredBytes: size}})
		return r.GetCapacityBytes(), err
	}
	for _, size := range []int64{32 * mebibyte, 32 * mebibyte, mebibyte} {
		if got, err := expand(size); err != nil || got != 32*mebibyte {
			t.Errorf("expanding to %d gives %d, %v", size, got, err)
		}
	}
	_, err = expand(101 * mebibyte)
	wantCode(t, err, codes.OutOfRange, "at most 100 MiB")
	harness.Must(t, syscall.Fallocate(int(file.Fd()), 0, 0, 20*mebibyte))
	stats, err := n.NodeGetVolumeStats(t.Context(), &csi.NodeGetVolumeStatsRequest{VolumeId: id, VolumePath: n.target("pod")})
	var df syscall.Statfs_t
	harness.Must(t, err, syscall.Statfs(n.target("pod"), &df))
	bytes, inodes := stats.Usage[0], stats.Usage[1]
	if bytes.Total != 32*mebibyte || bytes.Used < 20*mebibyte || bytes.Available != int64(df.Bavail)*df.Bsize || inodes.Used != 2 || inodes.Available != int64(df.Ffree) {
		t.Errorf("the statistics are %v, and df has %+v", stats.Usage, df)
	}

	want := volume{Reference: "iops=500,bandwidth=5MB/s", Strict: true, Guaranteed: true}
	harness.Must(t, n.modify(id, parameters{"reference": want.Reference}))
	wantCode(t, n.modify(id, parameters{"reference": "iops=200000", "strict": "false"}), codes.InvalidArgument, "cannot guarantee")
	wantCode(t, n.modify(id, parameters{"backing": "disk"}), codes.InvalidArgument, "not a mutable")
	if got := n.show(id); got != want {
		t.Errorf("the volume is %+v, want %+v", got, want)
	}
	_, err = file.WriteString("still open")
	harness.Must(t, err, file.Sync())
}
