package csi

import (
	"flag"
	"os"
	"os/exec"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var sanity = flag.Bool("sanity", false, "run the module conformance, which takes long to compile")

func TestConformance(t *testing.T) {
	if !*sanity {
		t.Skip("run by make csi-sanity")
	}
	t.Setenv("CI", "true") // a skip must not pass for conformance
	n := startNode(t, "n", "--model", "iops=1000000,bandwidth=100GB/s")
	// Built as make builds the driver, so that gRPC is not compiled again.
	cmd := exec.Command("go", "test", "-trimpath", "-vet=off", "-count=1", "-v", "-ginkgo.no-color")
	cmd.Dir, cmd.Stdout, cmd.Stderr = "conformance", os.Stdout, os.Stderr
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0", "VSDFS_CSI_ENDPOINT="+n.endpoint(), "VSDFS_CSI_TARGETS="+n.Path("pods"), "VSDFS_CSI_BINARY="+harness.DriverBinary(t))
	harness.Must(t, cmd.Run())
	if left := harness.Mounts(t, n.Dir); len(left) > 0 {
		t.Errorf("%q were left mounted", left)
	}
}
