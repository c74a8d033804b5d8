package hostpath

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestResolve(t *testing.T) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(root)
	if err := errors.Join(
		os.MkdirAll("real/deep", 0o755), os.Mkdir("closed", 0o755), os.WriteFile("file", nil, 0o644),
		os.Symlink("real/deep", "relative"), os.Symlink(root+"/relative", "absolute"),
		os.Symlink("closed", "door"), os.Symlink("/etc", "closed/out"),
		os.Symlink("nowhere", "dangling"), os.Symlink("loop", "loop"),
	); err != nil {
		t.Fatal(err)
	}
	closed := []string{root + "/closed"}
	for path, want := range map[string]string{
		"/absolute/new/dir": "/real/deep/new/dir",
		"/relative/../x":    "/real/x",
		"//real/./":         "/real",
		"/dangling":         "/nowhere",
		"/door/out":         "/closed/out",
	} {
		if got, err := Resolve(root+path, closed); got != root+want || err != nil {
			t.Errorf("Resolve(%s) = %s, %v; want %s", path, got, err, want)
		}
	}
	for path, want := range map[string]error{"/loop": syscall.ELOOP, "/file/x": syscall.ENOTDIR} {
		if _, err := Resolve(root+path, closed); !errors.Is(err, want) {
			t.Errorf("Resolve(%s): %v, want %v", path, err, want)
		}
	}
}

func TestWithin(t *testing.T) {
	if !Within("/a/b", "/a") || !Within("/a", "/a") || !Within("/a", "/") || Within("/ab", "/a") || Within("/", "/a") {
		t.Error("Within must compare whole names")
	}
}

func TestUndoRemovesOnlyWhatWasMade(t *testing.T) {
	root := t.TempDir()
	undo, err := MakeDir(root+"/a/b", 0o755)
	if err != nil {
		t.Fatal(err)
	}
	if name, err := FirstEntry(root); name != "a" || err != nil {
		t.Fatalf("after MakeDir: %q, %v", name, err)
	}
	undo()
	if name, err := FirstEntry(root); name != "" || err != nil {
		t.Errorf("after undo: %q, %v", name, err)
	}
}
