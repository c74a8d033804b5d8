package restore

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/check"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A survey is what the backings have to offer.
type survey struct {
	owner      string
	dirs       map[uint32]string // of the backings that are there, by id
	generation uint64            // the highest in their markers

	path         string // of the newest sound dump
	header       dump.Header
	store        meta.Store
	backings     map[uint32]meta.Backing // as that dump has them
	draft        string                  // a dump that considerDatabase has made, to be removed
	fromDatabase bool                    // that dump has just been made of the database that is to be replaced
	rejected     []string                // why newer dumps, or ones of unknown age, were passed over
}

// find looks in the given directories, and then in every other that the best dump so far names. With
// no dump at all, it makes do with the database in the state folder.
func (s *survey) find(dirs []string, state string) error {
	for _, dir := range dirs {
		m, err := check.Identify(dir)
		switch other := s.dirs[m.ID]; {
		case err != nil:
			return err
		case s.owner != "" && m.Owner != s.owner:
			return fmt.Errorf("%s and %s are backings of different state folders; name those of one", dirs[0], dir)
		case other == dir:
			continue
		case other != "":
			return fmt.Errorf("%s and %s are copies of one backing; name only one", other, dir)
		}
		if err := s.visit(dir, m); err != nil {
			return err
		}
	}
	if s.path == "" {
		s.considerDatabase(state)
	}
	if s.path == "" {
		why := strings.Join(append(s.rejected, "name another backing of the same state folder"), "; ")
		return fmt.Errorf("there is no sound dump in %s; %s", strings.Join(dirs, " or "), why)
	}
	for known := 0; known < len(s.dirs); {
		known = len(s.dirs)
		for id, b := range maps.Clone(s.backings) {
			if m, err := check.Identify(b.Dir); err == nil && s.dirs[id] == "" && m.Owner == s.owner && m.ID == id {
				if err := s.visit(b.Dir, m); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (s *survey) visit(dir string, m backing.Marker) error {
	s.owner, s.dirs[m.ID], s.generation = m.Owner, dir, max(s.generation, m.Generation)
	paths, err := backing.Dumps(dir)
	if err != nil {
		s.rejected = append(s.rejected, err.Error())
	}
	for _, path := range paths {
		if err := s.consider(path); errors.Is(err, dump.ErrNewer) {
			return err // an older dump would quietly lose what that one holds
		} else if err != nil {
			s.rejected = append(s.rejected, err.Error())
		}
	}
	return nil
}

func (s *survey) consider(path string) error {
	if h, err := dump.ReadHeader(path); err != nil || s.path != "" && h.Compare(s.header) <= 0 {
		return err
	}
	h, records, err := dump.Configuration(path)
	if err != nil {
		return err
	} else if h.Owner != s.owner {
		return fmt.Errorf("dump %s is of another state folder", path)
	}
	s.path, s.header, s.store, s.backings = path, h, meta.Store{}, map[uint32]meta.Backing{}
	// A record that was damaged before it was dumped is for the check to mend.
	_ = json.Unmarshal(records[meta.StoreKey], &s.store)
	for key, value := range records {
		var b meta.Backing
		if strings.HasPrefix(key, meta.BackingPrefix) && meta.KnownKey(key) && json.Unmarshal(value, &b) == nil {
			s.backings[meta.KeyID(key)] = b
		}
	}
	return nil
}

// considerDatabase dumps the database in the state folder dir, which may be an old copy or have lost
// commits, if it is still later than any dump.
func (s *survey) considerDatabase(dir string) {
	if s.draft != "" {
		return
	}
	db, err := meta.OpenExisting(dir, slog.New(slog.DiscardHandler))
	if err != nil {
		return
	}
	defer func() { _ = db.Close() }()
	var store meta.Store
	if _, err := db.Load(meta.StoreKey, &store); err != nil || store.ID != s.owner || s.exact() {
		return
	}
	// Its time is not known. The dump's is safe: whatever was written after that gets a new one.
	h := dump.Header{Owner: store.ID, State: dir, Generation: store.Generation, Sequence: db.Commits(), Time: s.header.Time}
	// Starts that were refused, or made without the backings, prove nothing about an old copy's age.
	for id := range s.dirs {
		if horizon := db.Horizon(id); (backing.Position{Generation: h.Generation, Commit: h.Sequence}).After(horizon) {
			h.Generation, h.Sequence = horizon.Generation, horizon.Commit
		}
	}
	if h.Compare(s.header) <= 0 {
		return
	}
	f, err := os.CreateTemp(dir, "restore-*.dump")
	if err != nil {
		return
	}
	s.draft = f.Name()
	s.fromDatabase = errors.Join(dump.Write(f, h, db), f.Close()) == nil && s.consider(f.Name()) == nil
}

// absent describes the dump's backings that were not found.
func (s *survey) absent() (names []string) {
	for _, id := range slices.Sorted(maps.Keys(s.backings)) {
		if b := s.backings[id]; s.dirs[id] == "" {
			names = append(names, fmt.Sprintf("%q (last in %s)", b.Name, b.Dir))
		}
	}
	return names
}

// exact reports whether nothing can have happened since the dump.
func (s *survey) exact() bool {
	return s.header.Final && s.generation <= s.header.Generation && len(s.absent()) == 0
}
