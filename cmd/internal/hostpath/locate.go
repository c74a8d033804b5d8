package hostpath

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
)

// A Locator finds which of some named file systems a path is in, through bind mounts too.
// It looks inside them, so it is for clients and never for the daemon.
type Locator struct {
	mounts []*mountinfo.Info // the topmost first
	names  map[[2]int]string // by device number
}

// NewLocator takes the file systems' names by their mount points.
func NewLocator(names map[string]string) (*Locator, error) {
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return nil, fmt.Errorf("cannot list the mounts: %w; is /proc mounted?", err)
	}
	slices.Reverse(mounts)
	l := &Locator{mounts: mounts, names: map[[2]int]string{}}
	for dir, name := range names {
		if m := l.holder(dir); m != nil && m.Mountpoint == dir {
			l.names[[2]int{m.Major, m.Minor}] = name
		}
	}
	return l, nil
}

func (l *Locator) holder(path string) (deepest *mountinfo.Info) {
	for _, m := range l.mounts {
		if Within(path, m.Mountpoint) && (deepest == nil || len(m.Mountpoint) > len(deepest.Mountpoint)) {
			deepest = m
		}
	}
	return deepest
}

// Locate follows the links in an existing path, and gives its file system and its path from that one's root.
func (l *Locator) Locate(path string) (name, inside string, ok bool) {
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err != nil {
			return "", "", false
		}
		path = dir + "/" + path // Join would take ".." for a step back before the links are followed
	}
	path, err := filepath.EvalSymlinks(path)
	m := l.holder(path)
	if err != nil || m == nil {
		return "", "", false
	}
	name, ok = l.names[[2]int{m.Major, m.Minor}]
	return name, filepath.Join(m.Root, strings.TrimPrefix(path, m.Mountpoint))[1:], ok
}
