package harness

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

const isolatedVariable = "VSDFS_TEST_ISOLATED"

// Isolate runs the body of a top-level test in a mount namespace of its own, where
// it may mount over anything without the host seeing it. The test binary is run
// again for that, as root.
func Isolate(t *testing.T, body func()) {
	t.Helper()
	if os.Getenv(isolatedVariable) == t.Name() {
		// These private copies would keep other tests' file systems alive past their unmount.
		for _, dir := range Mounts(t, "/") {
			detach(dir)
		}
		body()
		return
	}
	NeedRoot(t)
	NeedMounts(t)
	self, err := os.Executable()
	Must(t, err)
	cmd := exec.Command(self, "-test.v", "-test.timeout=5m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Env = append(cmd.Environ(), isolatedVariable+"="+t.Name(), binaryVariable+"="+Binary(t), "GORACE=atexit_sleep_ms=0")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS} // Go then makes every mount private
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		Lacking(t, "needs a mount namespace: %v", err)
	case err == nil && strings.Contains(string(out), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", out)
	case err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" "):
		t.Fatalf("in a mount namespace: %v\n%s", err, out)
	}
}
