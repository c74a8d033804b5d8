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
	if err = compile(root, "./cmd/vsdfs", path, false); err == nil && racing() {
		err = compile(root, "./cmd/vsdfs", path+racingSuffix, true)
	}
	return path, err
})

// compile builds a program: as make does, so that the two share their work, or with the race detector.
func compile(root, pkg, path string, race bool) error {
	mode, cgo := "-trimpath", "0"
	if race {
		mode, cgo = "-race", "1"
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-tags=faults", mode, "-ldflags=-w", "-o", path, pkg)
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED="+cgo)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building %s: %w\n%s", pkg, err, out)
	}
	return nil
}

// racingSuffix marks the build that has the race detector. Only daemons run it: it takes long to
// start, and a test runs dozens of commands.
const racingSuffix = "-race"

func daemonBinary(t testing.TB) string {
	if _, err := os.Stat(Binary(t) + racingSuffix); err == nil {
		return Binary(t) + racingSuffix
	}
	return Binary(t)
}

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
