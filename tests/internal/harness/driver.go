package harness

import (
	"os"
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
		root, _ := ProjectFile(t, ".")
		Must(t, compile(root, "./cmd/vsdfs-csi", path, racing()))
	}
	return path
}
