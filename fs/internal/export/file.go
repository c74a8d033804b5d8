package export

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// writeFile makes the current entry, which is anything but a directory.
func (e *exporter) writeFile(number uint64, n *meta.Inode) error {
	kind := n.Mode & unix.S_IFMT
	// Character device 0:0 is an overlay's whiteout, which leads to no device.
	if (kind == unix.S_IFBLK || kind == unix.S_IFCHR && n.Rdev != 0) && !e.Privileged {
		e.withhold("the device node %d:%d", unix.Major(uint64(n.Rdev)), unix.Minor(uint64(n.Rdev)))
		e.devicesWithheld++
		return nil
	}
	if n.Links > 1 {
		if linked, err := e.links.link(number, n.Links, e.dir, e.name); err != nil {
			return err
		} else if linked {
			e.report.Files++
			return nil
		}
	}
	var err error
	switch kind {
	case unix.S_IFREG:
		err = e.writeRegular(number, n)
	case unix.S_IFLNK:
		err = unix.Symlinkat(n.Target, e.dir, e.name)
	case unix.S_IFIFO, unix.S_IFSOCK, unix.S_IFCHR, unix.S_IFBLK:
		err = unix.Mknodat(e.dir, e.name, kind|0o600, int(n.Rdev))
	default:
		err = meta.ErrDamaged
	}
	if err != nil {
		return err
	}
	e.report.Files++
	if n.Links > 1 {
		if err := e.links.keep(number, e.dir, e.name); err != nil {
			e.fail("its other names become copies: %v", err)
		}
	}
	return e.setAttributes(e.name, number, n)
}

// writeRegular leaves no file where it could not read all of the data, lest it be taken for whole.
func (e *exporter) writeRegular(number uint64, n *meta.Inode) error {
	data, err := e.data(number, n)
	if err != nil {
		return err
	} else if data != nil {
		defer data.Close()
	}
	fd, err := unix.Openat(e.dir, e.name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return err
	}
	out := os.NewFile(uintptr(fd), "the copy")
	if data != nil {
		err = e.copyData(out, data, n)
	}
	if err = errors.Join(err, out.Close()); err != nil {
		_ = unix.Unlinkat(e.dir, e.name, 0)
	}
	return err
}

func (e *exporter) copyData(out *os.File, data *backing.File, n *meta.Inode) error {
	info, err := data.Info()
	if err != nil {
		return err
	}
	if info.Size != n.Size && !e.unswept(n.Backing) {
		e.fail("it should have %d bytes, and is written with the %d of its data file", n.Size, info.Size)
	}
	for off := int64(0); off < info.Size; {
		start, end, err := data.NextData(off)
		if err != nil {
			return err
		} else if start == end {
			break
		}
		for off = start; off < end; {
			count, err := data.ReadAt(e.buffer[:min(end-off, int64(len(e.buffer)))], off, false)
			if err = errors.Join(err, e.ctx.Err()); err != nil {
				return err
			} else if count == 0 {
				return errors.New("its data file shrank while it was read")
			}
			if _, err := out.WriteAt(e.buffer[:count], off); err != nil {
				return err
			}
			off, e.report.Bytes = off+int64(count), e.report.Bytes+int64(count)
			if e.Progress != nil {
				e.Progress(e.fraction())
			}
		}
	}
	return out.Truncate(info.Size)
}
