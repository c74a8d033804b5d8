package tiering

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/vsdfs/vsdfs/fs"
)

const (
	// Small files move many at a time, so that they share commits. Large ones would only make a disk seek.
	movers    = 16
	largeFile = 4 << 20
	// maxFailures is after how many bad files the fault is taken to lie with a backing.
	maxFailures = 10
)

// A batch is files of one volume, bound for one backing.
type batch struct {
	volume volume
	to     string
	files  []fs.File
	// each, if not nil, hears how a file that was begun has ended. Calls may overlap.
	each func(i int, written int64, err error)
}

func bytesOf(files []fs.File) (bytes int64) {
	for _, f := range files {
		bytes += f.Bytes
	}
	return bytes
}

// expect adds files to what a job has to do.
func (m *Manager) expect(j *job, files []fs.File) {
	m.update(j, func(*Totals) { j.Files, j.Bytes = j.Files+int64(len(files)), j.Bytes+bytesOf(files) })
}

// move moves a batch that the job expects. It goes on past a few bad files, and stops at a full target.
func (m *Manager) move(ctx context.Context, j *job, b batch) error {
	var workers errgroup.Group
	var large sync.Mutex
	var failures atomic.Int64
	workers.SetLimit(movers)
	stopped := func() bool { return ctx.Err() != nil || failures.Load() >= maxFailures }
	for i := 0; i < len(b.files) && !stopped(); i++ {
		workers.Go(func() error {
			if stopped() { // while it waited for a worker
				return nil
			}
			err := m.moveOne(ctx, j, b, i, &large)
			if errors.Is(err, fs.ErrNoSpace) {
				failures.Store(maxFailures)
			} else if err != nil {
				failures.Add(1)
			}
			return err
		})
	}
	first := workers.Wait()
	return cmp.Or(ctx.Err(), first)
}

func (m *Manager) moveOne(ctx context.Context, j *job, b batch, i int, large *sync.Mutex) error {
	f := b.files[i]
	if f.Bytes >= largeFile {
		large.Lock()
		defer large.Unlock()
		if ctx.Err() != nil {
			return nil
		}
	}
	var written atomic.Int64
	err := b.volume.Move(ctx, f.Inode, b.to, func(copied int64) {
		before := written.Swap(copied)
		m.update(j, func(t *Totals) {
			t.Bytes += max(copied-before, 0)
			j.BytesMoved += min(copied, f.Bytes) - min(before, f.Bytes)
		})
	})
	deleted := errors.Is(err, fs.ErrNotFound) && m.exists(b)
	m.update(j, func(t *Totals) {
		j.BytesMoved -= min(written.Load(), f.Bytes)
		switch {
		case err == nil:
			t.Done++
			j.FilesMoved, j.BytesMoved = j.FilesMoved+1, j.BytesMoved+f.Bytes
		case deleted:
			j.Files, j.Bytes = j.Files-1, j.Bytes-f.Bytes
		case ctx.Err() != nil:
			t.Cancelled++
		default:
			t.Failed++
		}
	})
	if b.each != nil {
		b.each(i, written.Load(), err)
	}
	switch {
	case err == nil || deleted:
		return nil
	case errors.Is(err, fs.ErrNoSpace):
		return err
	}
	return fmt.Errorf("cannot move inode %d of volume %q to %q: %w", f.Inode, b.volume.Config().Name, b.to, err)
}

// exists reports whether the batch's volume and target are still there.
func (m *Manager) exists(b batch) bool {
	v, _ := m.store.volume(b.volume.Config().Name)
	_, err := m.backing(b.to)
	return v == b.volume && err == nil
}

// checkSpace refuses at the start what would fill the target and then fail.
func (m *Manager) checkSpace(v volume, target fs.BackingStatus, files []fs.File) error {
	if bytes, free := bytesOf(files), m.guarantor.Offer(v.Config(), target).FreeBytes; bytes > free {
		return errorf(fs.ErrNoSpace, "backing %q has no room for %s: it has %s free; free some space there, or choose another",
			target.Name, sizeText(bytes), sizeText(free))
	}
	return nil
}

// reserve claims a volume's share of a backing for an operator's order, which goes ahead with or without a guarantee.
func (m *Manager) reserve(ctx context.Context, j *job, volume, backing string) (release func(), err error) {
	guaranteed, release, err := m.guarantor.Reserve(ctx, volume, backing)
	if err == nil && !guaranteed {
		m.note(j, "the promise of volume %q is not guaranteed on backing %q; 'vsdfs volume show %s' gives the figures", volume, backing, volume)
	}
	return release, err
}

// movableFiles lists the files of a volume that match, but only counts those that are pinned.
func movableFiles(ctx context.Context, v volume, match func(fs.File) bool) (files []fs.File, pinned int, err error) {
	err = v.Files(func(f fs.File) error {
		if match(f) && f.Pinned {
			pinned++
		} else if match(f) {
			files = append(files, f)
		}
		return ctx.Err()
	})
	return files, pinned, err
}
