package systemd

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coreos/go-systemd/v22/unit"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

// longestUnitName is systemd's limit.
const longestUnitName = 255

// ordering gives a drop-in that puts the service after whatever is mounted at or above a
// backing, or above a mount point. It names every such directory, since a disk may be absent now, and
// systemd ignores a unit that does not exist. It requires none: a lost disk must harm only its own files.
func ordering(s api.Status) string {
	var lines []string
	add := func(dir string) {
		for ; filepath.IsAbs(dir) && dir != "/"; dir = filepath.Dir(dir) {
			if name := unit.UnitNamePathEscape(dir) + ".mount"; len(name) <= longestUnitName {
				lines = append(lines, "After="+name+"\n")
			}
		}
	}
	for _, b := range s.Backings {
		add(b.Dir)
	}
	for _, v := range s.Volumes {
		add(filepath.Dir(v.MountPoint))
	}
	slices.Sort(lines)
	return "# vsdfs rewrites this file as backings and volumes change.\n[Unit]\n" + strings.Join(slices.Compact(lines), "")
}

// replace writes a file whole or not at all, and leaves it alone if it is right,
// since systemd asks for a reload after every change.
func replace(path, content string) error {
	if old, err := os.ReadFile(path); err == nil && string(old) == content {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return hostpath.Replace(path, []byte(content))
}
