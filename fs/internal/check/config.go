package check

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
)

// standInModel is for a backing whose own is lost. It is slow, so that nothing is overpromised.
const standInModel = "hdd-7200"

const fromDump = "take it from a dump"

// readKeys reads every key once, which also verifies the database's checksums. A backing or a
// volume whose record cannot be decoded gets an empty one.
func (p *pass) readKeys() error {
	p.backings, p.volumes = map[uint32]*knownBacking{}, map[uint32]*meta.Volume{}
	p.deleted, p.keyCount = map[uint32]bool{}, map[uint32]int{}
	if err := p.db.Damage(); err != nil {
		p.outdated = true
		p.problem(lostCommits, "", "%v", err)
	}
	err := p.db.Scan("", "", func(key string, value []byte) error {
		if !meta.KnownKey(key) {
			p.problem(strayKey, "remove it", "key %q means nothing", key)
			p.w.remove(key)
			return nil
		}
		switch key[:1] {
		case meta.StoreKey:
			p.store = decode[meta.Store](value)
		case meta.BackingPrefix:
			p.backings[meta.KeyID(key)] = &knownBacking{id: meta.KeyID(key), Backing: decode[meta.Backing](value)}
		case meta.VolumePrefix:
			p.volumes[meta.KeyID(key)] = new(decode[meta.Volume](value))
		case meta.DeletedPrefix:
			p.deleted[meta.KeyID(key)] = true
		case meta.ModelPrefix, meta.SettingPrefix, meta.CommitPrefix, meta.HorizonPrefix:
		default:
			id, _, _ := meta.ParseKey(key)
			p.keyCount[id]++
		}
		return p.ctx.Err()
	})
	if err != nil && p.ctx.Err() == nil {
		return fmt.Errorf("cannot read the database: %w; rebuild it with 'vsdfs restore --force BACKING_DIR...'", err)
	}
	return err
}

// decode gives the zero record for one that is damaged.
func decode[T any](value []byte) (record T) {
	if json.Unmarshal(value, &record) != nil {
		return *new(T)
	}
	return record
}

// recoverStore stands in for a lost record of the state folder, from what the markers say.
func (p *pass) recoverStore(dirs []string) {
	const problem = "the state folder's own record is damaged or missing"
	for _, dir := range dirs {
		if m, err := backing.ReadMarker(dir); err == nil && (p.store.ID == "" || p.store.ID == m.Owner) {
			p.store.ID, p.store.Generation = m.Owner, max(p.store.Generation, m.Generation)
		}
	}
	switch {
	case p.store.ID != "":
		dumped := decode[meta.Store](p.fromDump(meta.StoreKey))
		p.store.LastBacking, p.store.LastVolume = dumped.LastBacking, dumped.LastVolume
		p.problem(badRecord, "rebuild it from the backings", problem)
	case len(p.backings) == 0:
		p.store.ID = rand.Text()
		p.problem(badRecord, "make a new one", problem)
	default:
		p.problem(badRecord, "", problem+", and no backing is there to tell it; mount one")
	}
}

func (p *pass) checkVolumeRecords() error {
	if err := p.findLostVolumes(); err != nil {
		return err
	}
	names := map[string]bool{}
	for _, id := range slices.Sorted(maps.Keys(p.volumes)) {
		r, key, before := p.volumes[id], meta.IDKey(meta.VolumePrefix, id), p.shared.Count
		if r.Name == "" {
			p.recoverVolume(id, r)
		}
		if p.deleted[id] {
			p.problem(strayKey, "keep the volume", "volume %q is marked as deleted, so the next start would destroy it", r.Name)
			p.w.remove(meta.IDKey(meta.DeletedPrefix, id))
			delete(p.deleted, id)
		}
		if names[r.Name] {
			name := fmt.Sprintf("recovered-%d", id)
			p.problem(badConfig, fmt.Sprintf("call the later one %q, unmounted", name), "two volumes are called %q", r.Name)
			r.Name, r.Mounted = name, false
		}
		names[r.Name] = true
		if p.backings[r.Backing] == nil {
			if home := p.anyBacking(); home == nil {
				p.problem(lostBacking, "", "the home of volume %q, backing %d, is unknown; name its directory with --backing", r.Name, r.Backing)
			} else {
				p.problem(lostBacking, fmt.Sprintf("make it %q", home.Name), "the home of volume %q, backing %d, is unknown", r.Name, r.Backing)
				r.Backing = home.id
			}
		}
		if p.shared.Count > before {
			p.w.put(key, r)
		}
	}
	if len(p.deleted) > 0 {
		p.report.Pending = append(p.report.Pending, fmt.Sprintf("what is left of deleted volumes (%d) is to be removed", len(p.deleted)))
	}
	return nil
}

// findLostVolumes gives an empty record to each volume that has only keys or data files.
func (p *pass) findLostVolumes() error {
	lost := func(id uint32) bool { return id != 0 && p.volumes[id] == nil && !p.deleted[id] }
	for id := range p.keyCount {
		if lost(id) {
			p.volumes[id] = new(meta.Volume)
		}
	}
	for _, s := range p.present() {
		ids, err := s.dir.Volumes()
		if err != nil {
			return fmt.Errorf("backing %q: %w", s.Name, err)
		}
		for _, id := range slices.DeleteFunc(ids, func(id uint32) bool { return !lost(id) }) {
			_ = s.dir.List(id, func(backing.FileID) error { // what cannot be listed is a misfit
				p.volumes[id] = new(meta.Volume)
				return meta.ErrStop
			})
		}
	}
	return nil
}

func (p *pass) recoverVolume(id uint32, r *meta.Volume) {
	const problem = "volume %d has files, but no readable record"
	if *r = decode[meta.Volume](p.fromDump(meta.IDKey(meta.VolumePrefix, id))); r.Name != "" {
		p.problem(badRecord, fromDump, problem, id)
		return
	}
	*r = meta.Volume{Name: fmt.Sprintf("recovered-%d", id), UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), Mode: 0o700}
	if home := p.anyBacking(); home != nil {
		r.Backing = home.id
	}
	p.problem(badRecord, fmt.Sprintf("make it the unmounted, best-effort volume %q", r.Name), problem, id)
}

func (p *pass) checkModels() error {
	usable := map[string]bool{}
	for _, s := range p.sortedBackings() {
		if s.Dir == "" || p.haveModel(s.Model, usable) {
			continue
		}
		p.problem(badModel, "use that of "+standInModel, "the model of backing %q is damaged or missing", s.Name)
		model, err := learn.Named(standInModel)
		if err != nil {
			return err
		}
		file := model.Encode()
		s.Model = meta.Digest(file)
		p.w.set(meta.ModelPrefix+s.Model, file)
		p.w.put(s.key(), s.Backing)
	}
	for _, id := range slices.Sorted(maps.Keys(p.volumes)) {
		if r := p.volumes[id]; r.Reference != "" && !p.haveModel(r.Reference, usable) {
			p.problem(badModel, "make it best-effort, until 'vsdfs volume set --reference'", "the reference of volume %q is damaged or missing", r.Name)
			r.Reference = ""
			p.w.put(meta.IDKey(meta.VolumePrefix, id), r)
		}
	}
	return nil
}

// haveModel reports whether a model is sound, or can be had from a dump.
func (p *pass) haveModel(digest string, usable map[string]bool) bool {
	if is, known := usable[digest]; known {
		return is
	}
	sound := func(file []byte) bool {
		_, err := learn.Decode(file)
		return err == nil && meta.Digest(file) == digest
	}
	key := meta.ModelPrefix + digest
	file, _, _ := p.db.Get(key) // readKeys has read it already
	if usable[digest] = sound(file); !usable[digest] && sound(p.fromDump(key)) {
		p.problem(badModel, fromDump, "model %s is damaged or missing", digest)
		p.w.set(key, p.fromDump(key))
		usable[digest] = true
	}
	return usable[digest]
}

func (p *pass) saveStore() error {
	raise := func(last *uint32, what string, ids ...uint32) {
		if highest := slices.Max(append(ids, 0)); highest > *last {
			if p.restored == nil {
				p.problem(badCounters, "raise it", "the last %s number is given as %d, but %d is in use", what, *last, highest)
			}
			*last = highest
		}
	}
	raise(&p.store.LastBacking, "backing", slices.Collect(maps.Keys(p.backings))...)
	raise(&p.store.LastVolume, "volume", slices.AppendSeq(slices.Collect(maps.Keys(p.volumes)), maps.Keys(p.deleted))...)
	if p.store.ID != "" {
		// The next start must not take the last dump for a copy of what a repair has changed.
		saved := p.store
		saved.Generation++
		p.w.put(meta.StoreKey, saved)
	}
	return nil
}
