package tiering

import (
	"cmp"
	"context"
	"errors"
	"path"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/vsdfs/vsdfs/fs"
)

const byOrder = "ordered by an operator"

// Files picks the regular files at or under paths from a volume's root. A name need not be UTF-8.
type Files struct {
	Volume string
	Paths  [][]byte
}

// Locate visits files, with the index of the path that led to each and the rest of its name.
func (m *Manager) Locate(ctx context.Context, r Files, visit func(asked int, rest string, f fs.File) error) error {
	_, err := m.walk(ctx, r, visit)
	return err
}

// walk is Locate, and also returns the volume.
func (m *Manager) walk(ctx context.Context, r Files, visit func(asked int, rest string, f fs.File) error) (volume, error) {
	v, err := m.store.volume(r.Volume)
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
			return nil, errorf(fs.ErrNotFound, "volume %q has no file %q; check the path", r.Volume, start)
		} else if err != nil {
			return nil, err
		}
	}
	return v, nil
}

// MoveFiles moves files, and pins them if asked to.
func (m *Manager) MoveFiles(ctx context.Context, files Files, to string, pin bool, progress Progress) (Move, error) {
	target, err := m.target(to)
	if err != nil {
		return Move{}, err
	}
	var inodes []uint64
	var pinned int
	seen := map[uint64]bool{}
	v, err := m.walk(ctx, files, func(asked int, rest string, f fs.File) error {
		switch stays := f.Pinned && !pin && f.Backing != to; {
		case stays && rest == "":
			return errorf(fs.ErrInUse, "%q is pinned to backing %q; use 'vsdfs file pin' to pin it elsewhere, or unpin it", files.Paths[asked], f.Backing)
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
		return Move{}, err
	}
	record := Move{Kind: ofFiles, Volume: files.Volume, To: to, Reason: byOrder}
	if len(inodes) == 1 {
		record.Inode = inodes[0]
	}
	return m.run(ctx, record, progress, func(ctx context.Context, j *job) error {
		m.notePinned(j, pinned)
		if err := m.moveInodes(ctx, j, v, inodes, target); err != nil || !pin {
			return err
		}
		return setPins(ctx, v, inodes, true)
	})
}

func (m *Manager) moveInodes(ctx context.Context, j *job, v volume, inodes []uint64, target fs.BackingStatus) error {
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
	if err := m.checkSpace(v, target, away); err != nil {
		return err
	}
	release, err := m.reserve(ctx, j, j.Volume, target.Name)
	if err != nil {
		return err
	}
	defer release()
	defer m.placed(j.Volume, inodes...)
	m.expect(j, away)
	if err := m.move(ctx, j, batch{volume: v, to: target.Name, files: away}); err != nil {
		return err
	}
	// An earlier order may be taking a file away. This one is the later, and so has the last word.
	if len(m.running(func(other *job) bool { return other != j && other.To != j.To })) > 0 {
		m.expect(j, there)
		return m.move(ctx, j, batch{volume: v, to: target.Name, files: there})
	}
	return nil
}

func (m *Manager) notePinned(j *job, pinned int) {
	if pinned > 0 {
		m.note(j, "%s stayed behind; 'vsdfs file where --long' shows pins, and 'vsdfs file unpin' frees them", plural(pinned, "pinned file"))
	}
}

// Unpin lets files move again, and counts those that were pinned.
func (m *Manager) Unpin(ctx context.Context, r Files) (int, error) {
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
func setPins(ctx context.Context, v volume, inodes []uint64, pinned bool) error {
	workers, working := errgroup.WithContext(ctx)
	workers.SetLimit(movers)
	for i := 0; i < len(inodes) && working.Err() == nil; i++ {
		workers.Go(func() error {
			if err := v.Pin(inodes[i], pinned); !errors.Is(err, fs.ErrNotFound) {
				return err
			}
			return nil
		})
	}
	return cmp.Or(workers.Wait(), context.Cause(ctx))
}
