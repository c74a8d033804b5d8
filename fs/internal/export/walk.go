package export

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const (
	dirFlags    = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC
	pageEntries = 64
)

// A frame is a directory on the way from the root to the one being written. Only that one is
// open, so no depth runs out of descriptors.
type frame struct {
	number uint64
	record meta.Inode
	name   string
	host   uint64 // its inode number in the exported tree

	page []entry
	from string // the key to go on from; empty once all are read
}

type entry struct {
	name  string
	value []byte
}

// walk gives a directory its attributes on leaving it, since filling it would change its times.
func (e *exporter) walk(root int, record meta.Inode) (err error) {
	if e.dir, err = unix.Openat(root, ".", dirFlags, 0); err != nil {
		return err
	}
	defer func() { _ = unix.Close(e.dir) }()
	if err := e.push(meta.RootInode, record); err != nil {
		return err
	}
	for {
		top := e.stack[len(e.stack)-1]
		if err := errors.Join(e.ctx.Err(), e.refill(top)); err != nil {
			return err
		}
		switch {
		case len(top.page) > 0:
			next := top.page[0]
			top.page = top.page[1:]
			err = e.write(next)
		case len(e.stack) > 1:
			err = e.pop()
		default:
			return e.finish(top)
		}
		if err != nil {
			return err
		}
	}
}

func (e *exporter) refill(f *frame) error {
	if len(f.page) > 0 || f.from == "" {
		return nil
	}
	from := f.from
	f.from = ""
	return e.db.Scan(e.keys.Of(meta.EntryKind, f.number), from, func(key string, value []byte) error {
		if len(f.page) == pageEntries {
			f.from = key
			return meta.ErrStop
		}
		if meta.KnownKey(key) {
			f.page = append(f.page, entry{meta.EntryName(key), append([]byte(nil), value...)})
		}
		return nil
	})
}

// write returns an error only if the export cannot go on.
func (e *exporter) write(next entry) error {
	e.name = next.name
	target, err := meta.DecodeEntry(next.value)
	var n meta.Inode
	if err == nil {
		n, err = e.inode(target.Inode)
	}
	switch {
	case !meta.ValidName(next.name):
		err = errors.New("its name is impossible")
	case err != nil:
	case n.IsDir() && e.entered[target.Inode]:
		err = errors.New("it is a second name of a directory")
	case n.IsDir():
		if err = unix.Mkdirat(e.dir, e.name, 0o700); err == nil {
			e.report.Files++
			return e.descend(target.Inode, n)
		}
	default:
		err = e.writeFile(target.Inode, &n)
	}
	if e.Progress != nil {
		e.Progress(e.fraction())
	}
	switch {
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT), errors.Is(err, unix.EROFS):
		return fmt.Errorf("%s: %w", e.path(), err)
	case err != nil:
		e.fail("it is left out: %v", err)
	}
	return nil
}

// fraction takes a name for as much work as 64 KiB.
func (e *exporter) fraction() float64 {
	total := e.counters.Inodes << 16
	for _, f := range e.counters.Backings {
		total += f.Bytes
	}
	return float64(e.report.Files<<16+e.report.Bytes) / float64(total)
}

func (e *exporter) descend(number uint64, record meta.Inode) error {
	fd, err := unix.Openat(e.dir, e.name, dirFlags, 0)
	if err != nil {
		return fmt.Errorf("%s: %w", e.path(), err)
	}
	_ = unix.Close(e.dir)
	e.dir = fd
	return e.push(number, record)
}

func (e *exporter) push(number uint64, record meta.Inode) error {
	var st unix.Stat_t
	err := unix.Fstat(e.dir, &st)
	e.entered[number] = true
	e.stack = append(e.stack, &frame{number: number, record: record, name: e.name, host: st.Ino, from: e.keys.Of(meta.EntryKind, number)})
	return err
}

func (e *exporter) pop() error {
	done := e.stack[len(e.stack)-1]
	e.stack, e.name = e.stack[:len(e.stack)-1], done.name
	fd, err := unix.Openat(e.dir, "..", dirFlags, 0)
	if err != nil {
		return err
	}
	_ = unix.Close(e.dir)
	e.dir = fd
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil || st.Ino != e.stack[len(e.stack)-1].host {
		return fmt.Errorf("%s was moved while it was being written", e.path())
	}
	return e.setAttributes(done.name, done.number, &done.record)
}

func (e *exporter) finish(root *frame) error {
	e.name = ""
	if e.report.Failed.Count == 0 {
		if count, err := e.unnamed(e.report.Files + e.devicesWithheld); err != nil {
			return err
		} else if count > 0 {
			e.fail("files that have no name are left out (%d); 'vsdfs fsck --repair' gives them one", count)
		}
	}
	if err := e.links.remove(); err != nil {
		return err
	}
	return e.setAttributes(".", root.number, &root.record)
}
