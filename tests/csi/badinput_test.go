package csi

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestEveryNameHasItsOwnVolume(t *testing.T) {
	n := startNode(t, "n")
	names := []string{"pvc-1", "PVC-1", "a/b", "a_b", "..", "-x", "naïve", "a\nb", strings.Repeat("é", 64), strings.Repeat("x", 128)}
	names = append(names, n.create("a/b", nil)) // another volume's ID
	seen := make(map[string]bool)
	for _, name := range names {
		id := n.create(name, nil)
		if seen[id] || n.create(name, nil) != id {
			t.Errorf("%q has the ID %s, which is taken or does not last", name, id)
		}
		seen[id] = true
	}
	if !seen["pvc-1"] {
		t.Error("a plain name was not kept")
	}
	wantCode(t, n.tryCreate(claim(strings.Repeat("x", 129), 0, nil)), codes.InvalidArgument, "too long")
	wantCode(t, n.tryCreate(claim("a\x1b", 0, nil)), codes.InvalidArgument, "control")
	wantCode(t, n.tryCreate(claim("pvc-1", 0, parameters{"tiering": "off"})), codes.AlreadyExists, "other parameters")
	wantCode(t, n.tryCreate(claim("pvc-1", 0, parameters{"tiering": " Auto", "csi.storage.k8s.io/pv/name": "pvc-1"})), codes.OK, "")
}

func TestTheOperatorsVolumesAreLeftAlone(t *testing.T) {
	n := startNode(t, "n")
	n.Run("volume", "create", "own", "--reference", "best-effort", "--mount", n.target("own"))
	harness.Must(t, n.write("own", "mine"))
	wantCode(t, n.tryCreate(claim("own", 0, nil)), codes.AlreadyExists, "did not create")
	wantCode(t, n.publish("own", "pod"), codes.NotFound, "")
	wantCode(t, n.tryUnpublish("own", n.target("own")), codes.NotFound, "")
	wantCode(t, n.modify("own", parameters{"tiering": "off"}), codes.NotFound, "")
	_, err := n.NodeExpandVolume(t.Context(), &csi.NodeExpandVolumeRequest{VolumeId: "own", VolumePath: n.target("own")})
	wantCode(t, err, codes.NotFound, "")
	if list, err := n.ListVolumes(t.Context(), new(csi.ListVolumesRequest)); err != nil || len(list.Entries) > 0 {
		t.Errorf("the list is %v, %v", list, err)
	}
	harness.Must(t, n.remove("own"), n.remove("../../pods/own"))
	n.wantText("own", "mine")
	n.Run("volume", "unmount", "own")
}

func TestBadClassesAreRefused(t *testing.T) {
	n := startNode(t, "n")
	model, trace := n.Path("outside.model"), n.Path("trace")
	harness.Must(t, os.WriteFile(trace, []byte(strings.Repeat("R Hit 1000 8 9000 10\nW Hit 900000 16 12000 10\n", 100)), 0o644))
	n.Run("model", "train", trace, "--out", model)
	harness.Must(t, os.Link(model, n.Path("models", "old-disk")), os.Symlink(model, n.Path("models", "link")),
		os.WriteFile(n.Path("models", "junk"), []byte("junk"), 0o644))
	for _, c := range [][3]string{
		{"refrence", "nvme", "unknown parameter"},
		{"reference", "floppy", "unknown model"},
		{"reference", "", "empty"},
		{"reference", model, "unknown model"},
		{"reference", "file:" + model, "plain file name"},
		{"reference", "file:../outside.model", "plain file name"},
		{"reference", "file:link", "cannot read"},
		{"reference", "file:junk", "junk"},
		{"strict", "perhaps", `"true" or "false"`},
		{"strict", "true", "best-effort"},
		{"tiering", "true", `"auto" or "off"`},
	} {
		wantCode(t, n.tryCreate(claim("pvc", 0, parameters{c[0]: c[1]})), codes.InvalidArgument, c[2])
	}
	wantCode(t, n.tryCreate(claim("pvc", 0, parameters{"backing": "elsewhere"})), codes.ResourceExhausted, "no backing")
	r := claim("pvc", -1, nil)
	wantCode(t, n.tryCreate(r), codes.InvalidArgument, "negative")
	r.CapacityRange = &csi.CapacityRange{RequiredBytes: 2 * mebibyte, LimitBytes: mebibyte}
	wantCode(t, n.tryCreate(r), codes.OutOfRange, "")
	r.CapacityRange, r.VolumeCapabilities[0] = nil, capability(csi.VolumeCapability_AccessMode_MULTI_NODE_MULTI_WRITER)
	wantCode(t, n.tryCreate(r), codes.InvalidArgument, "one node")
	r.VolumeCapabilities[0].AccessType = &csi.VolumeCapability_Block{Block: new(csi.VolumeCapability_BlockVolume)}
	wantCode(t, n.tryCreate(r), codes.InvalidArgument, "block device")

	r = claim("pvc", 0, parameters{"reference": "best-effort", "overcommit": "true"})
	r.MutableParameters = parameters{"reference": "file:old-disk"}
	if harness.Must(t, n.tryCreate(r)); n.show("pvc").Reference == "best-effort" {
		t.Error("the attributes class did not win over the storage class")
	}
}

func TestBadTargetsAreRefused(t *testing.T) {
	n := startNode(t, "n")
	id := n.create("pvc", nil)
	harness.Must(t, n.publish(id, "pod"), os.Mkdir(n.target("full"), 0o755), n.write("full", "kept"),
		os.Symlink(n.Path("models"), n.target("out")), os.Symlink(".", n.target("here")))
	for target, code := range map[string]codes.Code{
		"relative":                          codes.InvalidArgument,
		n.target("") + "/../models":         codes.InvalidArgument,
		n.target("a\x00"):                   codes.InvalidArgument,
		n.target(strings.Repeat("a", 4096)): codes.InvalidArgument,
		n.Path("models"):                    codes.InvalidArgument,
		n.target("out"):                     codes.InvalidArgument,
		n.target("out", "new"):              codes.InvalidArgument,
		n.target("pod", "inside"):           codes.InvalidArgument,
		n.target("full"):                    codes.FailedPrecondition,
		n.target("no", "parent"):            codes.FailedPrecondition,
	} {
		wantCode(t, n.publishAs(id, target, capability(multiWriter), false), code, "target")
	}
	wantCode(t, n.tryUnpublish(id, n.target("full")), codes.FailedPrecondition, "move it away")
	n.wantText("full", "kept")
	harness.Must(t, n.publish(id, "here/pod/")) // another spelling of the same target
	if mounts := harness.Mounts(t, n.Dir); len(mounts) != 2 {
		t.Errorf("the mounts are %q, want the daemon's and one bind", mounts)
	}
}

func TestTheCommandLine(t *testing.T) {
	n := startNode(t, strings.Repeat("long.", 20)+"name")
	info, err := n.NodeGetInfo(t.Context(), new(csi.NodeGetInfoRequest))
	if label := info.GetAccessibleTopology().GetSegments()["csi.vsdfs.github.io/node"]; err != nil || info.NodeId != n.name || label == "" || len(label) > 63 {
		t.Errorf("a node with a long name is %v, %v", info, err)
	}
	for _, path := range []string{n.Path("csi.sock"), n.Path("mounts", "volumes")} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is not private: %v", path, err)
		}
	}
	for _, c := range []struct {
		flag, words string
		status      int
	}{
		{"--log-format=json", "already serving", 1},
		{"--endpoint=" + n.Path("driver.log"), "cannot open the endpoint", 1},
		{"--mounts=" + filepath.Join(n.State, "mounts"), "overlaps", 1},
		{"--endpoint=tcp://127.0.0.1:0", "Unix socket", 2},
		{"--node=", "required", 2},
		{"--nod", "unknown flag", 2},
	} {
		cmd := n.driverCommand()
		cmd.Args = append(cmd.Args, c.flag)
		if r := harness.Try(t, cmd); r.Status != c.status || strings.Count(r.Stderr, "\n") != 1 || !strings.Contains(r.Stderr, c.words) {
			t.Errorf("%s: got %+v, want status %d and one line with %q", c.flag, r, c.status, c.words)
		}
	}
}
