package tiering

import (
	"context"
	"errors"
	"path"
	"strings"
	"sync"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
)

const byOrder = "ordered by an operator"

// walk visits the files that a request picks, with the index of the path that led to each and the rest of its name.
func (m *Manager) walk(ctx context.Context, r api.Files, visit func(asked int, rest string, f fs.File) error) (*fs.Volume, error) {
	v, err := m.volume(r.Volume)
	if err != nil {
		return nil, err
	}
	for i, asked := range r.Paths {
		start := path.Clean("/" + string(asked))[1:]
		err := v.Walk(start, func(name string, f fs.File) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return visit(i, strings.TrimPrefix(strings.TrimPrefix(name, start), "/"), f)
		})
		if errors.Is(err, fs.ErrNotFound) {
			return nil, api.Errorf(api.NotFound, "volume %q has no file %q; check the path", r.Volume, start)
		} else if err != nil {
			return nil, err
		}
	}
	return v, nil
}

// Locate says where files are.
func (m *Manager) Locate(ctx context.Context, r api.Files) ([]api.File, error) {
	files := []api.File{}
	_, err := m.walk(ctx, r, func(asked int, rest string, f fs.File) error {
		files = append(files, api.File{Asked: asked, Path: []byte(rest), Inode: f.Inode, Backing: f.Backing, Bytes: f.Bytes, Pinned: f.Pinned})
		return nil
	})
	return files, err
}

// MoveFiles moves files, and pins them if asked to.
func (m *Manager) MoveFiles(ctx context.Context, order api.FileOrder) (api.Move, error) {
	target, err := m.target(order.To)
	if err != nil {
		return api.Move{}, err
	}
	var inodes []uint64
	var pinned int
	seen := map[uint64]bool{}
	v, err := m.walk(ctx, order.Files, func(asked int, rest string, f fs.File) error {
		switch stays := f.Pinned && !order.Pin && f.Backing != order.To; {
		case stays && rest == "":
			return api.Errorf(api.InUse, "%q is pinned to backing %q; use 'vsdfs file pin' to pin it elsewhere, or unpin it", order.Paths[asked], f.Backing)
		case seen[f.Inode]:
		case stays:
			pinned++
		default:
			inodes = append(inodes, f.Inode)
		}
		seen[f.Inode] = true
		return nil
	})
	if err != nil {
		return api.Move{}, err
	}
	record := api.Move{Kind: api.OfFiles, Volume: order.Volume, To: order.To, Reason: byOrder}
	if len(inodes) == 1 {
		record.Inode = inodes[0]
	}
	return m.run(ctx, record, func(ctx context.Context, j *job) error {
		m.notePinned(j, pinned)
		if err := m.moveInodes(ctx, j, v, inodes, target); err != nil || !order.Pin {
			return err
		}
		return setPins(ctx, v, inodes, true)
	})
}

func (m *Manager) moveInodes(ctx context.Context, j *job, v *fs.Volume, inodes []uint64, target fs.BackingStatus) error {
	var away, there []fs.File
	for _, inode := range inodes {
		switch f, err := v.File(inode); {
		case errors.Is(err, fs.ErrNotFound):
		case err != nil:
			return err
		case f.Backing == target.Name && f.Bytes > 0:
			there = append(there, f)
		default: // an empty file too, which is otherwise free to start anywhere
			away = append(away, f)
		}
	}
	if err := checkSpace(target, away); err != nil {
		return err
	}
	release, err := m.reserve(ctx, j, j.Volume, target.Name)
	if err != nil {
		return err
	}
	defer release()
	defer m.placed(j.Volume, inodes...)
	m.expect(ctx, j, away)
	if err := m.move(ctx, j, batch{volume: v, to: target.Name, files: away}); err != nil {
		return err
	}
	// An earlier order may be taking a file away. This one is the later, and so has the last word.
	if len(m.running(func(other *job) bool { return other != j && other.To != j.To })) > 0 {
		m.expect(ctx, j, there)
		return m.move(ctx, j, batch{volume: v, to: target.Name, files: there})
	}
	return nil
}

func (m *Manager) notePinned(j *job, pinned int) {
	if pinned > 0 {
		m.note(j, "%s stayed behind; 'vsdfs file where --long' shows pins, and 'vsdfs file unpin' frees them", units.Plural(int64(pinned), "pinned file"))
	}
}

// Unpin lets files move again, and counts those that were pinned.
func (m *Manager) Unpin(ctx context.Context, r api.Files) (int, error) {
	var inodes []uint64
	seen := map[uint64]bool{}
	v, err := m.walk(ctx, r, func(_ int, _ string, f fs.File) error {
		if f.Pinned && !seen[f.Inode] {
			inodes, seen[f.Inode] = append(inodes, f.Inode), true
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return len(inodes), setPins(ctx, v, inodes, false)
}

// setPins works on many files at once, since each pin waits for a commit.
func setPins(ctx context.Context, v *fs.Volume, inodes []uint64, pinned bool) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var workers sync.WaitGroup
	for first := range min(movers, len(inodes)) {
		workers.Go(func() {
			for i := first; i < len(inodes) && ctx.Err() == nil; i += movers {
				if err := v.Pin(inodes[i], pinned); err != nil && !errors.Is(err, fs.ErrNotFound) {
					fail(err)
				}
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}
