package check

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const setAside = "move it to the backing's lost+found"

// A knownBacking is a backing that has a record, or that the operator has named.
type knownBacking struct {
	id uint32
	meta.Backing
	dir *backing.Dir // nil if it is not there
}

func (s *knownBacking) key() string { return meta.IDKey(meta.BackingPrefix, s.id) }

func (s *knownBacking) close() {
	if s.dir != nil {
		s.dir.Close()
	}
}

func (p *pass) sortedBackings() []*knownBacking {
	return slices.SortedFunc(maps.Values(p.backings), func(a, b *knownBacking) int { return cmp.Compare(a.id, b.id) })
}

func (p *pass) present() []*knownBacking {
	return slices.DeleteFunc(p.sortedBackings(), func(s *knownBacking) bool { return s.dir == nil })
}

func (p *pass) anyBacking() *knownBacking {
	if all := append(p.present(), p.sortedBackings()...); len(all) > 0 {
		return all[0]
	}
	return nil
}

func (p *pass) dirs() (dirs []string) {
	for _, s := range p.sortedBackings() {
		if s.Dir != "" {
			dirs = append(dirs, s.Dir)
		}
	}
	return append(dirs, p.Dirs...)
}

// fromDump returns a record of configuration from the newest sound dump, or nil.
func (p *pass) fromDump(key string) []byte {
	if p.dumped == nil {
		p.dumped = map[string][]byte{}
		var newest dump.Header
		for _, dir := range p.dirs() {
			paths, _ := backing.Dumps(dir) // checkDumps reports what is wrong with them
			for _, path := range paths {
				if h, records, err := dump.Configuration(path); err == nil && h.Owner == p.store.ID && h.Compare(newest) > 0 {
					newest, p.dumped = h, records
				}
			}
		}
	}
	return p.dumped[key]
}

// findBackings decides which backings there are, and where.
func (p *pass) findBackings() error {
	if p.store.ID == "" {
		p.recoverStore(p.dirs())
	}
	for _, dir := range p.Dirs {
		if err := p.consider(dir); err != nil {
			return err
		}
	}
	for _, r := range p.volumes { // a home is never removed, so its record has been lost
		if p.backings[r.Backing] == nil && p.fromDump(meta.IDKey(meta.BackingPrefix, r.Backing)) != nil {
			p.backings[r.Backing] = &knownBacking{id: r.Backing}
		}
	}
	for _, s := range p.sortedBackings() {
		if s.Name != "" && s.Dir != "" {
			continue
		}
		if s.Backing = decode[meta.Backing](p.fromDump(s.key())); s.Dir == "" {
			p.problem(badRecord, "", "the record of backing %d is damaged; name its directory with --backing", s.id)
			continue
		}
		p.problem(badRecord, fromDump, "the record of backing %q is damaged or missing", s.Name)
		p.w.put(s.key(), s.Backing)
	}
	return nil
}

// consider takes a directory that the operator named for the backing that its marker says.
func (p *pass) consider(dir string) error {
	m, err := Identify(dir)
	if err != nil {
		return err
	} else if m.Owner != p.store.ID {
		return fmt.Errorf("%s is backing %q of another state folder; leave it out", dir, m.Name)
	}
	s := p.backings[m.ID]
	switch {
	case s == nil || s.Dir == "":
		s = &knownBacking{id: m.ID}
		s.Backing, p.backings[m.ID] = decode[meta.Backing](p.fromDump(s.key())), s
		s.Name = cmp.Or(s.Name, m.Name, fmt.Sprintf("recovered-%d", m.ID))
		if slices.ContainsFunc(p.sortedBackings(), func(other *knownBacking) bool { return other != s && other.Name == s.Name }) {
			s.Name = fmt.Sprintf("recovered-%d", m.ID)
		}
		p.problem(missingRecord, "add it", "backing %q in %s has no record", s.Name, dir)
	case s.Dir != dir:
		p.problem(movedBacking, "record that", "backing %q is now in %s, not %s", s.Name, dir, s.Dir)
	default:
		return nil
	}
	s.Dir, s.Relocated = dir, filepath.Dir(dir) != p.db.Folder()
	s.Device, _ = backing.DeviceName(dir) // the daemon looks again
	p.w.put(s.key(), s.Backing)
	return nil
}

// Identify says whose backing dir is: by its marker or, if that is lost, by a dump in it.
func Identify(dir string) (backing.Marker, error) {
	m, err := backing.ReadMarker(dir)
	if err == nil {
		return m, nil
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, backing.ErrDamagedMarker) {
		paths, _ := backing.Dumps(dir) // the marker's error is the one to give
		for _, path := range paths {
			if h, err := dump.Read(path, nil); err == nil {
				return backing.Marker{Owner: h.Owner, ID: h.Backing, Generation: h.Generation}, nil
			}
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return m, fmt.Errorf("%s is not a backing: it has no marker file; mount the disk, or name the directory that 'vsdfs backing add' was given", dir)
	}
	return m, fmt.Errorf("cannot use the backing in %s: %w", dir, err)
}

func (p *pass) checkBackings() error {
	for _, s := range p.sortedBackings() {
		if s.Dir == "" {
			continue
		}
		if err := p.connect(s); err != nil {
			return fmt.Errorf("backing %q: %w", s.Name, err)
		}
	}
	for _, s := range p.present() {
		if err := errors.Join(p.checkLayout(s), p.checkDumps(s)); err != nil {
			return fmt.Errorf("backing %q: %w", s.Name, err)
		}
		if count, _ := s.dir.SetAsideFiles(); count > 0 {
			p.report.Notes = append(p.report.Notes, fmt.Sprintf("files that were set aside in %s, to copy back or delete: %d",
				filepath.Join(backing.PrivateDir(s.Dir), "lost+found"), count))
		}
	}
	return nil
}

func (p *pass) marker(s *knownBacking) backing.Marker {
	return backing.Marker{Owner: p.store.ID, ID: s.id, Name: s.Name, Generation: p.store.Generation}
}

func (p *pass) connect(s *knownBacking) error {
	found, err := Identify(s.Dir)
	ours := err == nil && found.Owner == p.store.ID && found.ID == s.id
	if ours && p.restored == nil {
		at, _ := backing.ReadPosition(s.Dir, found) // failing that, the marker's own
		if at.After(p.db.Horizon(s.id)) || found.Generation > p.store.Generation {
			p.outdated = true
			p.problem(badMarker, "", "%v", meta.OldCopy(s.Backing))
			return nil
		}
		p.w.apply(meta.ClearHorizon(s.id))
	}
	if _, err := backing.ReadMarker(s.Dir); err != nil && ours {
		p.problem(badMarker, "write it again", "the marker of backing %q is damaged or missing, and a dump shows that the disk is the right one", s.Name)
		if p.w == nil {
			return nil
		}
		if err := p.w.flush(); err != nil { // its horizon goes first
			return err
		}
		if err := backing.WriteMarker(s.Dir, p.marker(s)); err != nil {
			return err
		}
	}
	dir := backing.Open(s.Dir, p.marker(s))
	if _, err := dir.Probe(); err != nil {
		p.problem(badMarker, "", "the data on one backing cannot be checked: %v", err)
		return nil
	}
	s.dir = dir
	return nil
}

func (p *pass) checkLayout(s *knownBacking) error {
	misfits, err := s.dir.Misfits()
	if errors.Is(err, fs.ErrNotExist) {
		p.problem(missingData, "make an empty one", "backing %q has lost the folder of its data files", s.Name)
		if p.w == nil {
			return nil
		}
		return backing.Create(s.Dir, p.marker(s))
	}
	for _, name := range misfits {
		p.problem(strayData, setAside, "%s is not a data file", filepath.Join(backing.PrivateDir(s.Dir), name))
		err = errors.Join(err, p.setAside(s, name))
	}
	return err
}

func (p *pass) checkDumps(s *knownBacking) error {
	paths, err := backing.Dumps(s.Dir)
	for _, path := range paths {
		h, problem := dump.Read(path, nil)
		if problem == nil && h.Owner != p.store.ID {
			problem = fmt.Errorf("dump %s is of another state folder", path)
		}
		if errors.Is(problem, dump.ErrNewer) || errors.Is(problem, os.ErrPermission) {
			p.problem(badDump, "", "%v", problem)
		} else if problem != nil {
			p.problem(badDump, setAside, "%v", problem)
			name, relErr := filepath.Rel(backing.PrivateDir(s.Dir), path)
			err = errors.Join(err, relErr, p.setAside(s, name))
		}
	}
	return err
}

func (p *pass) setAside(s *knownBacking, name string) (err error) {
	if p.w != nil {
		_, err = s.dir.SetAsidePath(name)
	}
	return err
}

// syncBackings precedes calling a volume clean: a killed daemon has left its writes in the cache.
func (p *pass) syncBackings() (err error) {
	if p.w == nil {
		return nil
	}
	for _, s := range p.present() {
		err = errors.Join(err, s.dir.SyncFileSystem())
	}
	return err
}
