package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Options say how to check.
type Options struct {
	Repair bool
	// Dirs are backing directories that may not be where the database has them, or not in it at all.
	Dirs []string
	// LogPath is where a repair saves the records that it replaces.
	LogPath string
	// Progress, if not nil, hears the fraction of a pass that is done.
	Progress func(fraction float64)
}

// A pass is one look at everything.
type pass struct {
	Options
	ctx context.Context
	db  *meta.DB
	w   *writer // nil unless it repairs
	// skip holds the volumes that a repair leaves alone, having found them sound.
	skip map[uint32]bool
	// restored says that the database is a dump, which the backings may have left behind.
	restored *Restored

	store    meta.Store
	backings map[uint32]*knownBacking
	volumes  map[uint32]*meta.Volume
	deleted  map[uint32]bool
	keyCount map[uint32]int // by volume, for progress
	dumped   map[string][]byte

	shared tally
	report Report
	sound  map[uint32]bool
	// outdated says that some backing has seen a later state than this database.
	outdated bool
}

// Run checks db and its backings, and repairs them if told to.
func Run(ctx context.Context, db *meta.DB, o Options) (Report, error) {
	first := &pass{Options: o, ctx: ctx, db: db}
	if err := first.run(); err != nil || !o.Repair || !first.report.Repairable() {
		return first.report, err
	}
	if first.outdated {
		first.report.Notes = append(first.report.Notes, "nothing was repaired, since the database is older than its backings or has lost commits")
		return first.report, nil
	}
	mend := &pass{Options: o, ctx: ctx, db: db}
	if first.shared.Count == 0 {
		mend.skip = first.sound
	}
	report, err := mend.repair()
	report.Repaired = repaired(first.report.Problems)
	return report, err
}

// Restored describes a database that has just been filled from a dump.
type Restored struct {
	// SkipInodes is how many inode numbers may have been handed out since, and left no trace.
	SkipInodes uint64
	Time       time.Time // of the dump
}

// Reconcile brings a restored database in line with the backings. It trusts no order to delete
// data, and reports what it had to change as repairs.
func Reconcile(ctx context.Context, db *meta.DB, r Restored, o Options) (Report, error) {
	mend := &pass{Options: o, ctx: ctx, db: db, restored: &r}
	report, err := mend.repair()
	report.Repaired = repaired(mend.report.Problems)
	return report, err
}

func repaired(found Findings) Findings {
	listed := slices.DeleteFunc(slices.Clone(found.Listed), func(f Finding) bool { return f.Repair == "" })
	return Findings{found.Count - (len(found.Listed) - len(listed)), listed}
}

// repair makes its changes, and reports what a fresh look then finds.
func (p *pass) repair() (Report, error) {
	p.w = &writer{db: p.db, logPath: p.LogPath}
	err := p.run()
	logPath, closeErr := p.w.close()
	if err = errors.Join(err, closeErr); err != nil {
		return Report{}, err
	}
	again := &pass{Options: p.Options, ctx: p.ctx, db: p.db}
	err = again.run()
	again.report.RepairLog = logPath
	return again.report, err
}

func (p *pass) run() error {
	p.report, p.sound = newReport(), map[uint32]bool{}
	defer func() {
		for _, s := range p.backings {
			s.close()
		}
	}()
	for _, step := range []func() error{p.readKeys, p.findBackings, p.checkBackings, p.checkVolumeRecords, p.checkModels, p.saveStore} {
		if err := errors.Join(step(), p.w.flush()); err != nil {
			return err
		}
	}
	p.report.Problems.add(p.shared.Findings)
	var done, total int
	for _, count := range p.keyCount {
		total += count
	}
	for _, id := range slices.Sorted(maps.Keys(p.volumes)) {
		if p.skip[id] {
			continue
		}
		err := p.checkVolume(id, func(fraction float64) {
			if p.Progress != nil {
				p.Progress((float64(done) + fraction*float64(p.keyCount[id])) / float64(total))
			}
		})
		if err != nil {
			return fmt.Errorf("volume %q: %w", p.volumes[id].Name, err)
		}
		done += p.keyCount[id]
	}
	p.report.Clean = p.report.Problems.Count == 0
	return p.syncBackings()
}

func (p *pass) problem(kind, repair, format string, args ...any) {
	p.shared.note(Finding{Kind: kind, Problem: fmt.Sprintf(format, args...), Repair: repair})
}

// scan visits the well-formed keys with a prefix, until the context ends.
func (p *pass) scan(prefix string, visit func(key string, value []byte) error) error {
	return p.db.Scan(prefix, prefix, func(key string, value []byte) error {
		if err := p.ctx.Err(); err != nil || !meta.KnownKey(key) {
			return err
		}
		return visit(key, value)
	})
}
