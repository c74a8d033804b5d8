package harness

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// binaryVariable hands a built binary to tests that are run again in a child.
const binaryVariable = "VSDFS_TEST_BINARY"

var buildDir string

// Main runs the tests of a package, then removes the binary built for them.
func Main(m *testing.M) {
	status := m.Run()
	if buildDir != "" {
		_ = os.RemoveAll(buildDir)
	}
	os.Exit(status)
}

// Binary gives the path of vsdfs, which is built on first use.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

var build = sync.OnceValues(func() (path string, err error) {
	if path = os.Getenv(binaryVariable); path != "" {
		return path, nil
	}
	root, err := projectRoot()
	if err != nil {
		return "", err
	}
	if err := noteSources(root); err != nil {
		return "", err
	}
	if buildDir, err = publicTempDir(); err != nil {
		return "", err
	}
	path = filepath.Join(buildDir, "vsdfs")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-tags=faults", fmt.Sprint("-race=", racing()), "-o", path, "./cmd/vsdfs")
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building vsdfs: %w\n%s", err, out)
	}
	return path, nil
})

func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

var projectRoot = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("finding the project's root: %w", err)
	}
	return filepath.Dir(strings.TrimSpace(string(out))), nil
})

// noteSources lists every source folder, so that go test, which watches what a
// test opens, drops its cached result when the program changes.
func noteSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
}

// publicTempDir makes a folder that other users can enter, and gives its resolved path.
func publicTempDir() (string, error) {
	dir, err := os.MkdirTemp("", "vsdfs-test-")
	if err != nil {
		return "", err
	}
	if err := os.Chmod(dir, 0o755); err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(dir)
}
