package csidriver

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

// resolveTarget checks a path from a request, and spells it as the mount table does.
// It looks inside no volume, where a tenant chooses the links and a lookup may hang.
func (d *driver) resolveTarget(path string) (string, error) {
	if !filepath.IsAbs(path) || len(path) >= syscall.PathMax || strings.ContainsRune(path, 0) || slices.Contains(strings.Split(path, "/"), "..") {
		return "", invalidf("%.200q is not a valid target; give an absolute path of under %d bytes, without '..'", path, syscall.PathMax)
	}
	mounts, err := bind.ReadTable()
	if err != nil {
		return "", err
	}
	volumes := mounts.VolumeDirs()
	path = filepath.Clean(path)
	parent, err := hostpath.Resolve(filepath.Dir(path), volumes)
	if err != nil {
		return "", invalidf("cannot use target %s: %v", path, err)
	}
	target := filepath.Join(parent, filepath.Base(path))
	switch {
	case target == d.config.Targets || !hostpath.Within(target, d.config.Targets):
		return "", invalidf("target %s is not below %s; give the kubelet's folder of pods to the driver as --targets", target, d.config.Targets)
	case hostpath.Within(target, d.config.State) || hostpath.Within(target, d.config.Mounts):
		return "", invalidf("target %s is in a folder of vsdfs's own; choose another", target)
	case slices.ContainsFunc(volumes, func(dir string) bool { return hostpath.Within(parent, dir) }):
		return "", invalidf("target %s is inside a volume; choose another", target)
	}
	return target, nil
}

// makeTarget makes the directory, or checks that a mount on it would hide nothing.
func makeTarget(target string) error {
	err := os.Mkdir(target, 0)
	if errors.Is(err, fs.ErrExist) {
		var info fs.FileInfo
		if info, err = os.Lstat(target); err == nil && !info.IsDir() {
			return invalidf("target %s is not a directory; remove it, or choose another", target)
		}
		var name string
		if name, err = hostpath.FirstEntry(target); name != "" {
			return status.Errorf(codes.FailedPrecondition, "target %s is not empty (it holds %q); move away what it holds", target, name)
		}
	}
	if err != nil {
		return status.Errorf(codes.FailedPrecondition, "cannot make the target: %v; its parent must exist and be writable", err)
	}
	return nil
}

// publishedAt checks that a volume is published at path, and reports whether by its present connection.
func (d *driver) publishedAt(id, path string) (current bool, err error) {
	target, err := d.resolveTarget(path)
	if err != nil && status.Code(err) != codes.InvalidArgument {
		return false, err
	}
	mounts, err := bind.ReadTable()
	if err != nil {
		return false, err
	}
	top := mounts.Top(target)
	if !top.Shows(id) {
		return false, status.Errorf(codes.NotFound, "volume %q is not published at %.200q", id, path)
	}
	return top.SharesConnection(mounts.Top(d.source(id))), nil
}
