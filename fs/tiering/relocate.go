package tiering

import (
	"context"

	"github.com/vsdfs/vsdfs/fs"
)

// maxPasses bounds how often a volume is searched again for files that arrived meanwhile, or for
// new ones that spill back while the target is full.
const maxPasses = 4

// A relocation is a volume's move to a new home.
type relocation struct {
	From string `json:"from"` // its home before
	To   string `json:"to"`
	// Automatic moves take only the files on From: those elsewhere were put there for a reason.
	Automatic bool `json:"automatic,omitempty"`
}

func (r relocation) takes(f fs.File) bool {
	return f.Backing != r.To && (!r.Automatic || f.Backing == r.From)
}

// MoveVolume gives a volume a new home, and moves all its files there but the pinned ones.
func (m *Manager) MoveVolume(ctx context.Context, name, to string, progress Progress) (Move, error) {
	v, err := m.store.volume(name)
	if err == nil {
		_, err = m.target(to)
	}
	if err != nil {
		return Move{}, err
	}
	return m.relocate(ctx, v, relocation{From: v.Config().Backing, To: to}, Move{Reason: byOrder}, progress)
}

// relocate runs a volume's move. If it fails or is cancelled, the home is the old one again, and
// the files that have moved stay. If the daemon stops, the next one takes it up.
func (m *Manager) relocate(ctx context.Context, v volume, r relocation, record Move, progress Progress) (Move, error) {
	name := v.Config().Name
	record.Kind, record.Volume, record.From, record.To, record.Automatic = ofVolume, name, r.From, r.To, r.Automatic
	return m.run(ctx, record, progress, func(ctx context.Context, j *job) error {
		// The share of the old home stays reserved to the end, so that the volume can go back with its guarantee.
		if _, release, err := m.guarantor.Reserve(ctx, name, r.From); err == nil {
			defer release()
		}
		err := m.relocateFiles(ctx, j, v, r)
		if err != nil && m.stopping() {
			return err
		}
		if _, closed := m.target(r.From); err != nil && closed == nil && v.Config().Backing == r.To {
			m.warn("cannot restore the home of volume "+name, m.guarantor.Rehome(context.WithoutCancel(ctx), name, r.From))
		}
		m.warn("cannot strike out a move", m.noteUnfinished(name, nil))
		if err == nil && !r.Automatic {
			m.placed(name, 0)
		}
		return err
	})
}

func (m *Manager) relocateFiles(ctx context.Context, j *job, v volume, r relocation) error {
	for pass := range maxPasses {
		target, err := m.target(r.To)
		if err != nil {
			return err
		}
		files, pinned, err := movableFiles(ctx, v, r.takes)
		if err != nil {
			return err
		}
		if pass > 0 && len(files) == 0 {
			m.notePinned(j, pinned)
			return nil
		}
		if err = m.checkSpace(v, target, files); err == nil && pass == 0 {
			err = m.rehome(ctx, j, r)
		}
		if err != nil {
			return err
		}
		m.expect(j, files)
		if err := m.move(ctx, j, batch{volume: v, to: r.To, files: files}); err != nil {
			return err
		}
	}
	m.note(j, "new files keep landing on other backings; see whether %q is nearly full", r.To)
	return nil
}

// rehome changes the home before any file moves, so that no new ones are left behind.
func (m *Manager) rehome(ctx context.Context, j *job, r relocation) error {
	release, err := m.reserve(ctx, j, j.Volume, r.To)
	if err != nil {
		return err
	}
	defer release()
	if err := m.noteUnfinished(j.Volume, &r); err != nil {
		return err
	}
	return m.guarantor.Rehome(ctx, j.Volume, r.To)
}
