package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// listedOmissions bounds each of a report's lists.
const listedOmissions = 1000

// Options say how to export.
type Options struct {
	// Privileged also writes what a volume's mount makes harmless and a plain directory may not:
	// setuid and setgid programs, security.* attributes and device nodes.
	Privileged bool
	Progress   func(fraction float64) // may be nil
}

// A Report is the outcome of an export.
type Report struct {
	Files    int64     `json:"files"` // names written, of every type
	Bytes    int64     `json:"bytes"`
	Failed   Omissions `json:"failed"`   // what could not be written
	Withheld Omissions `json:"withheld"` // what needs Privileged
}

// Omissions is a list that may have been cut short.
type Omissions struct {
	Count  int        `json:"count"`
	Listed []Omission `json:"listed"`
}

// An Omission is a file, or a part of one, that is not in the tree.
type Omission struct {
	Path string `json:"path"` // from the volume's root
	What string `json:"what"`
}

type exporter struct {
	Options
	ctx context.Context
	*source
	report Report

	stack   []*frame
	dir     int    // the directory of the top frame
	name    string // the entry in it that is being written
	entered map[uint64]bool
	links   linkFolder
	buffer  []byte

	devicesWithheld int64
}

// Run writes the named volume into dir, which must be empty or absent.
// behind, if not nil, is why the database lacks what a dead daemon did last.
func Run(ctx context.Context, db *meta.DB, behind error, volume, dir string, o Options) (Report, error) {
	src, err := openSource(db, volume)
	if err != nil {
		return Report{}, err
	}
	defer src.close()
	root, err := src.inode(meta.RootInode)
	if err != nil || !root.IsDir() {
		return Report{}, fmt.Errorf("the root of volume %q is damaged; run 'vsdfs fsck --repair' first", volume)
	}
	private := []string{db.Folder()}
	for _, s := range src.sites {
		private = append(private, backing.PrivateDir(s.Dir))
	}
	fd, err := claim(dir, private)
	if err != nil {
		return Report{}, fmt.Errorf("cannot export to %s: %w", dir, err)
	}
	defer func() { _ = unix.Close(fd) }()
	e := &exporter{Options: o, ctx: ctx, source: src, entered: map[uint64]bool{}, links: linkFolder{root: fd}, buffer: make([]byte, 1<<20)}
	e.report.Failed.Listed, e.report.Withheld.Listed = []Omission{}, []Omission{}
	if err := cmp.Or(behind, src.outdated); err != nil { // the rest is still worth having
		e.report.Failed = Omissions{1, []Omission{{Path: "/", What: "the latest changes are left out: " + err.Error()}}}
	}
	if err := e.walk(fd, root); err != nil {
		return e.report, fmt.Errorf("the export in %s is unfinished: %w", dir, err)
	}
	if err := unix.Syncfs(fd); err != nil {
		return e.report, fmt.Errorf("the export in %s did not reach the disk: %w", dir, err)
	}
	return e.report, nil
}

// claim makes dir an empty directory that only this user can enter, and opens it.
func claim(dir string, private []string) (fd int, err error) {
	if place := within(dir, private); place != "" {
		return -1, fmt.Errorf("it lies in %s, which is vsdfs's own; choose another directory", place)
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return -1, err
	}
	if err := unix.Mkdir(dir, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return -1, err
	}
	if fd, err = unix.Open(dir, dirFlags, 0); errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		return -1, errors.New("it is a file or a symbolic link; name a new or an empty directory")
	} else if err != nil {
		return -1, err
	}
	// The second look is the one that counts: its last owner could add to it until then.
	if err = checkEmpty(fd); err == nil {
		err = errors.Join(unix.Fchown(fd, os.Geteuid(), -1), unix.Fchmod(fd, 0o700))
	}
	if err == nil {
		err = checkEmpty(fd)
	}
	if err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	// It may have inherited these, and would hand them down.
	_, _ = unix.Fremovexattr(fd, acl.Default), unix.Fremovexattr(fd, acl.Access)
	return fd, nil
}

// within returns the one of places that dir is or would be in, or "".
func within(dir string, places []string) string {
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		real, err := filepath.EvalSymlinks(dir)
		if err != nil {
			continue
		}
		for _, place := range places {
			if realPlace, err := filepath.EvalSymlinks(place); err == nil && strings.HasPrefix(real+"/", realPlace+"/") {
				return place
			}
		}
		break
	}
	return ""
}

func checkEmpty(fd int) error {
	f, err := os.Open(fdPath(fd))
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if names, _ := f.Readdirnames(1); len(names) > 0 {
		return errors.New("it is not empty; name a new or an empty directory")
	}
	return nil
}

func fdPath(fd int) string { return fmt.Sprintf("/proc/self/fd/%d", fd) }

func (e *exporter) fail(format string, args ...any)     { e.omit(&e.report.Failed, format, args...) }
func (e *exporter) withhold(format string, args ...any) { e.omit(&e.report.Withheld, format, args...) }

func (e *exporter) omit(list *Omissions, format string, args ...any) {
	if list.Count++; list.Count <= listedOmissions {
		list.Listed = append(list.Listed, Omission{e.path(), fmt.Sprintf(format, args...)})
	}
}

// path is that of the entry being written, without the middle of a very deep one.
func (e *exporter) path() string {
	const ends = 32
	var path strings.Builder
	for i := 1; i < len(e.stack); i++ {
		if i == ends && len(e.stack) > 2*ends {
			path.WriteString("/...")
			i = len(e.stack) - ends
		}
		path.WriteString("/" + e.stack[i].name)
	}
	return path.String() + "/" + e.name
}
