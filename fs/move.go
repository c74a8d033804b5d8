package fs

import (
	"context"
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

// A File is a regular file's placement.
type File struct {
	Inode   uint64
	Backing string // where its data is, or would go
	Bytes   int64  // of space that it takes
	Pinned  bool
}

func fileError(err error) error {
	return classify(classify(err, files.ErrNotFound, ErrNotFound), files.ErrNoSpace, ErrNoSpace)
}

func fileOf(f files.Placement) File {
	return File{Inode: f.Inode, Backing: f.Backing, Bytes: f.Bytes, Pinned: f.Pinned}
}

// File describes the regular file with an inode number.
func (v *Volume) File(inode uint64) (File, error) {
	var f files.Placement
	err := v.enter(func() (err error) {
		f, err = v.core.Files.Placement(inode)
		return err
	})
	return fileOf(f), fileError(err)
}

// Files visits every file that has data, with or without a name.
func (v *Volume) Files(visit func(File) error) error {
	return v.enter(func() error {
		return v.core.Files.Placements(func(f files.Placement) error { return visit(fileOf(f)) })
	})
}

// Walk visits the regular files at or under a path from the volume's root. It follows no symbolic link.
func (v *Volume) Walk(path string, visit func(path string, f File) error) error {
	return fileError(v.enter(func() error {
		return v.core.Walk(path, func(path string, f files.Placement) error { return visit(path, fileOf(f)) })
	}))
}

// Lost visits each name of the files whose data went with a removed backing, or has been found to be
// missing or cut short. They count as lost until they are deleted.
func (v *Volume) Lost(ctx context.Context, visit func(path string, f File) error) error {
	if v.core.Files.LostFiles() == 0 {
		return nil
	}
	return v.enter(func() error {
		return v.core.Walk("", func(path string, f files.Placement) error {
			if !f.Lost {
				return ctx.Err()
			}
			return visit(path, fileOf(f))
		})
	})
}

// Move puts a file's data on a backing, while programs go on using it, in time that no promise
// needs. It waits for another move of the same file. If it fails or ctx ends, the file stays
// where it was and nothing is left behind. progress may be nil.
func (v *Volume) Move(ctx context.Context, inode uint64, backing string, progress func(copiedBytes int64)) error {
	b, err := v.store.backing(backing)
	if err != nil {
		return err
	}
	err = v.enter(func() error { return v.core.Files.Move(task.Until(ctx), inode, b.disk, progress) })
	if errors.Is(err, syscall.EINTR) {
		if err = ctx.Err(); err == nil {
			err = context.Canceled // the volume is closing
		}
	}
	return fileError(err)
}

// Pin sets or clears a file's mark against moves that nobody ordered, spills among them.
func (v *Volume) Pin(inode uint64, pinned bool) error {
	return fileError(v.enter(func() error { return v.core.Files.Pin(inode, pinned) }))
}

// TakeActivity returns each file's device requests since the last call, by inode.
func (v *Volume) TakeActivity() map[uint64]qos.Activity { return v.core.Files.TakeActivity() }

// SaveHeat stores a small note of the caller's own for each inode; a nil note is deleted.
func (v *Volume) SaveHeat(heat map[uint64][]byte) error { return v.core.Files.SaveHeat(heat) }

// LoadHeat returns all that SaveHeat has stored, whether or not the files still exist.
func (v *Volume) LoadHeat() (map[uint64][]byte, error) { return v.core.Files.LoadHeat() }
