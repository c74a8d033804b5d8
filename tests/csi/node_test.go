package csi

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	mebibyte     = 1 << 20
	multiWriter  = csi.VolumeCapability_AccessMode_SINGLE_NODE_MULTI_WRITER
	singleWriter = csi.VolumeCapability_AccessMode_SINGLE_NODE_SINGLE_WRITER
)

type parameters = map[string]string

// node is a daemon and its driver.
type node struct {
	*harness.Daemon
	csi.IdentityClient
	csi.ControllerClient
	csi.NodeClient

	t          *testing.T
	name       string
	cloneFlags uintptr // of the driver's next start
	driver     *exec.Cmd
}

// startNode starts a node with one backing, which the flags describe.
func startNode(t *testing.T, name string, backingFlags ...string) *node {
	t.Helper()
	harness.NeedRoot(t)
	n := &node{Daemon: harness.New(t), t: t, name: name}
	n.Start()
	n.AddBacking("disk", backingFlags...)
	harness.Must(t, os.Mkdir(n.Path("pods"), 0o755), os.Mkdir(n.Path("models"), 0o755))
	t.Cleanup(func() {
		n.stopDriver(syscall.SIGTERM)
		for _, dir := range harness.Mounts(t, n.Path("pods")) {
			harness.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH))
		}
		if log, _ := os.ReadFile(n.Path("driver.log")); t.Failed() || strings.Contains(string(log), "DATA RACE") {
			t.Errorf("the driver's log:\n%s", log)
		}
	})
	n.startDriver()
	return n
}

func (n *node) endpoint() string { return "unix://" + n.Path("csi.sock") }

func (n *node) driverCommand() *exec.Cmd {
	return n.Program(harness.DriverBinary(n.t), "--node", n.name, "--endpoint", n.endpoint(), "--state", n.State,
		"--mounts", n.Path("mounts"), "--targets", n.Path("pods"), "--models", n.Path("models"))
}

func (n *node) startDriver() {
	n.t.Helper()
	log, err := os.OpenFile(n.Path("driver.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	harness.Must(n.t, err)
	defer log.Close()
	cmd := n.driverCommand()
	cmd.Stderr, cmd.SysProcAttr.Pdeathsig, cmd.SysProcAttr.Cloneflags = log, syscall.SIGKILL, n.cloneFlags
	harness.Must(n.t, cmd.Start())
	n.driver = cmd
	harness.Eventually(n.t, func() error {
		conn, err := grpc.NewClient(n.endpoint(), grpc.WithTransportCredentials(insecure.NewCredentials()))
		harness.Must(n.t, err)
		n.t.Cleanup(func() { conn.Close() })
		n.IdentityClient, n.ControllerClient, n.NodeClient = csi.NewIdentityClient(conn), csi.NewControllerClient(conn), csi.NewNodeClient(conn)
		_, err = n.GetPluginInfo(n.t.Context(), new(csi.GetPluginInfoRequest))
		return err
	})
}

func (n *node) stopDriver(signal syscall.Signal) {
	if n.driver == nil {
		return
	}
	if err := errors.Join(n.driver.Process.Signal(signal), n.driver.Wait()); err != nil && signal != syscall.SIGKILL {
		n.t.Errorf("the driver did not stop cleanly: %v", err)
	}
	n.driver = nil
}

func capability(mode csi.VolumeCapability_AccessMode_Mode, flags ...string) *csi.VolumeCapability {
	return &csi.VolumeCapability{
		AccessMode: &csi.VolumeCapability_AccessMode{Mode: mode},
		AccessType: &csi.VolumeCapability_Mount{Mount: &csi.VolumeCapability_MountVolume{MountFlags: flags}},
	}
}

func claim(name string, size int64, p parameters) *csi.CreateVolumeRequest {
	return &csi.CreateVolumeRequest{
		Name: name, Parameters: p, CapacityRange: &csi.CapacityRange{RequiredBytes: size},
		VolumeCapabilities: []*csi.VolumeCapability{capability(multiWriter)},
	}
}

func (n *node) tryCreate(r *csi.CreateVolumeRequest) error {
	_, err := n.CreateVolume(n.t.Context(), r)
	return err
}

// create makes a volume of 16 MiB, and returns its ID.
func (n *node) create(name string, p parameters) string {
	n.t.Helper()
	r, err := n.CreateVolume(n.t.Context(), claim(name, 16*mebibyte, p))
	harness.Must(n.t, err)
	return r.Volume.VolumeId
}

func (n *node) remove(id string) error {
	_, err := n.DeleteVolume(n.t.Context(), &csi.DeleteVolumeRequest{VolumeId: id})
	return err
}

func (n *node) modify(id string, p parameters) error {
	_, err := n.ControllerModifyVolume(n.t.Context(), &csi.ControllerModifyVolumeRequest{VolumeId: id, MutableParameters: p})
	return err
}

func (n *node) capacity(p parameters) int64 {
	n.t.Helper()
	r, err := n.GetCapacity(n.t.Context(), &csi.GetCapacityRequest{Parameters: p})
	harness.Must(n.t, err)
	return r.MaximumVolumeSize.GetValue()
}

func (n *node) target(pod string, names ...string) string {
	return n.Path("pods", pod, filepath.Join(names...))
}

func (n *node) publishAs(id, target string, c *csi.VolumeCapability, readOnly bool) error {
	_, err := n.NodePublishVolume(n.t.Context(), &csi.NodePublishVolumeRequest{VolumeId: id, TargetPath: target, VolumeCapability: c, Readonly: readOnly})
	return err
}

func (n *node) publish(id, pod string, flags ...string) error {
	return n.publishAs(id, n.target(pod), capability(multiWriter, flags...), false)
}

// unpublish retries as the kubelet does: a child that another test is just starting holds this test's files for a moment.
func (n *node) unpublish(id, pod string) {
	n.t.Helper()
	harness.Eventually(n.t, func() error { return n.tryUnpublish(id, n.target(pod)) })
	if _, err := os.Lstat(n.target(pod)); !errors.Is(err, os.ErrNotExist) {
		n.t.Errorf("the target of %s is still there: %v", pod, err)
	}
}

func (n *node) tryUnpublish(id, target string) error {
	_, err := n.NodeUnpublishVolume(n.t.Context(), &csi.NodeUnpublishVolumeRequest{VolumeId: id, TargetPath: target})
	return err
}

func (n *node) write(pod, text string) error {
	return os.WriteFile(n.target(pod, "file"), []byte(text), 0o644)
}

func (n *node) wantText(pod, want string) {
	n.t.Helper()
	if got, err := os.ReadFile(n.target(pod, "file")); err != nil || string(got) != want {
		n.t.Errorf("%s reads %q, %v; want %q", pod, got, err, want)
	}
}

// volume is what the tests read of volume show --json.
type volume struct {
	Reference                               string
	Strict, Overcommit, Tiering, Guaranteed bool
}

func (n *node) show(id string) (v volume) {
	n.JSON(&v, "volume", "show", id)
	return v
}

func wantCode(t *testing.T, err error, code codes.Code, words string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), words) {
		t.Errorf("got %v, want %v with %q", err, code, words)
	}
}

func wantErrno(t *testing.T, err error, errno syscall.Errno) {
	t.Helper()
	if !errors.Is(err, errno) {
		t.Errorf("got %v, want %v", err, errno)
	}
}
