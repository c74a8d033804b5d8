package daemon

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
)

const (
	defaultProfile = 10 * time.Second
	minProfile     = time.Second
	maxProfile     = time.Hour

	// The backing that the first volume gets when none was added.
	defaultBacking        = "default"
	defaultBackingDir     = "backing"
	defaultBackingProfile = 2 * time.Second
)

func (d *Daemon) addBacking(ctx context.Context, spec api.BackingSpec) (api.Backing, error) {
	dir, err := d.checkBacking(spec)
	if err != nil {
		return api.Backing{}, err
	}
	// Profiling takes a while, so other changes go on meanwhile and the checks are made again.
	model, err := backingModel(ctx, spec, dir)
	if err != nil {
		return api.Backing{}, err
	}
	err = d.change(ctx, func() error {
		dir, err := d.checkBacking(spec)
		if err != nil {
			return err
		}
		return d.addBackingLocked(fs.BackingConfig{Name: spec.Name, Dir: dir, Model: model, Emulate: spec.Emulate, SizeBytes: spec.SizeBytes})
	})
	if err != nil {
		return api.Backing{}, err
	}
	b, err := d.backing(spec.Name)
	if err != nil {
		return api.Backing{}, err
	}
	return d.describeBacking(b), nil
}

func (d *Daemon) addBackingLocked(c fs.BackingConfig) error {
	if err := d.store.AddBacking(c); err != nil {
		return err
	}
	d.log.Info("backing added", "backing", c.Name, "dir", c.Dir, "model", c.Model.Name())
	return nil
}

// checkBacking returns the new backing's resolved directory.
func (d *Daemon) checkBacking(spec api.BackingSpec) (string, error) {
	if err := cmp.Or(checkName("backing", spec.Name), checkSize(spec.SizeBytes)); err != nil {
		return "", err
	}
	if s := spec.ProfileSeconds; s != 0 && (s < minProfile.Seconds() || s > maxProfile.Seconds()) {
		return "", api.Errorf(api.Invalid, "cannot profile for %s; give a duration from %s to %s", units.Seconds(s), minProfile, maxProfile)
	}
	if b, err := d.backing(spec.Name); err == nil {
		return "", api.Errorf(api.Exists, "backing %q already exists, at %s; choose another name", b.Name, b.Dir)
	}
	return d.backingDir(spec.Dir)
}

func backingModel(ctx context.Context, spec api.BackingSpec, dir string) (*learn.Model, error) {
	if spec.Emulate != "" {
		drive, err := learn.NewDrive(spec.Emulate, 0)
		if err != nil {
			return nil, api.Errorf(api.Invalid, "%v", err)
		}
		if spec.Model == nil {
			return drive.Model(), nil
		}
	}
	if spec.Model != nil {
		return loadModel(*spec.Model)
	}
	return profile(ctx, dir, cmp.Or(time.Duration(spec.ProfileSeconds*float64(time.Second)), defaultProfile))
}

func profile(ctx context.Context, dir string, duration time.Duration) (*learn.Model, error) {
	return learn.Profile(ctx, dir, learn.ProfileOptions{
		Duration: duration,
		Progress: func(fraction float64) { api.Report(ctx, api.Progress{Fraction: fraction, Detail: dir}) },
	})
}

// addDefaultBackingLocked makes a backing in the state folder. Calling undo removes it again.
func (d *Daemon) addDefaultBackingLocked(ctx context.Context) (undo func(), err error) {
	c := fs.BackingConfig{Name: defaultBacking, Dir: filepath.Join(d.config.State, defaultBackingDir)}
	removeDir, err := hostpath.MakeDir(c.Dir, 0o700)
	if err != nil {
		return nil, fmt.Errorf("cannot make a backing in the state folder: %w; add one with 'vsdfs backing add'", err)
	}
	if c.Model, err = profile(ctx, c.Dir, defaultBackingProfile); err == nil {
		err = d.addBackingLocked(c)
	}
	if err != nil {
		removeDir()
		return nil, err
	}
	return func() {
		d.logFailedUndo(d.store.RemoveBacking(c.Name, false))
		d.forgetBacking(c.Name)
		removeDir()
	}, nil
}

func (d *Daemon) removeBacking(ctx context.Context, r api.Removal) (api.Losses, error) {
	b, err := d.backing(r.Name)
	if err == nil {
		err = d.store.RemoveBacking(r.Name, r.Force)
	}
	if err != nil {
		return api.Losses{}, err
	}
	if d.forgetBacking(r.Name); b.Files > 0 && r.Force {
		d.log.Error("files were lost with a backing; 'vsdfs file lost' lists them", "backing", r.Name, "files", b.Files)
	} else {
		b.Files = 0 // they had left by then
	}
	d.updateBook(ctx)
	return api.Losses{Files: b.Files}, nil
}

func (d *Daemon) forgetBacking(name string) {
	d.mu.Lock()
	delete(d.backingSeries, name)
	d.mu.Unlock()
	d.tiering.ForgetBacking(name)
	d.log.Info("backing removed", "backing", name)
}

func (d *Daemon) backing(name string) (fs.BackingStatus, error) {
	backings := d.store.Backings()
	i := slices.IndexFunc(backings, func(b fs.BackingStatus) bool { return b.Name == name })
	if i < 0 {
		return fs.BackingStatus{}, api.Errorf(api.NotFound, "there is no backing %q; 'vsdfs backing list' shows them", name)
	}
	return backings[i], nil
}
