package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

var driverBuild sync.Mutex

// DriverBinary gives the path of vsdfs-csi, which is built beside vsdfs on first use.
func DriverBinary(t testing.TB) string {
	t.Helper()
	path := filepath.Join(filepath.Dir(Binary(t)), "vsdfs-csi")
	driverBuild.Lock()
	defer driverBuild.Unlock()
	if _, err := os.Stat(path); err != nil {
		source, _ := ProjectFile(t, "cmd/vsdfs-csi")
		Output(t, exec.Command("go", "build", "-buildvcs=false", fmt.Sprint("-race=", racing()), "-o", path, source))
	}
	return path
}
