package daemon

import (
	"cmp"
	"fmt"
	"os"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/monitor"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// Snapshot is the state of volumes and backings, with the counters behind it.
// Taking one waits for no disk and no change.
type Snapshot struct {
	Volumes  []VolumeState
	Backings []BackingState
	NotReady string // why not every volume is mounted that should be, or ""
	Problem  string // trouble with the state disk, or ""
}

// VolumeState is one volume of a Snapshot.
type VolumeState struct {
	api.Volume
	Counters fs.VolumeStatus
}

// BackingState is one backing of a Snapshot.
type BackingState struct {
	api.Backing
	Counters fs.BackingStatus
}

// Snapshot describes every volume and backing.
func (d *Daemon) Snapshot() Snapshot {
	return d.snapshotOf(d.store.Volumes()...)
}

// Status describes the daemon as the control socket does.
func (d *Daemon) Status() api.Status {
	snapshot := d.Snapshot()
	status := api.Status{
		Version:  version.String(),
		PID:      os.Getpid(),
		State:    d.config.State,
		Listen:   d.config.Listen,
		Started:  d.started,
		Ready:    snapshot.NotReady == "",
		NotReady: snapshot.NotReady,
		Problem:  snapshot.Problem,
		Backings: []api.Backing{},
		Volumes:  []api.Volume{},
		Moves:    d.latestMoves(),
	}
	for _, b := range snapshot.Backings {
		status.Backings = append(status.Backings, b.Backing)
	}
	for _, v := range snapshot.Volumes {
		status.Volumes = append(status.Volumes, v.Volume)
	}
	return status
}

func (d *Daemon) snapshotOf(volumes ...*fs.Volume) Snapshot {
	s := Snapshot{Problem: d.store.Problem()}
	d.mu.Lock()
	starting := d.starting
	d.mu.Unlock()
	if starting {
		s.NotReady = "the daemon is still mounting its volumes; try again shortly"
	}
	backings := make(map[string]api.Backing)
	for _, b := range d.store.Backings() {
		backings[b.Name] = d.describeBacking(b)
		s.Backings = append(s.Backings, BackingState{backings[b.Name], b})
	}
	for _, volume := range volumes {
		c, status := volume.Config(), volume.Status()
		v := d.describeVolume(c, status)
		v.Promise = monitor.Promise(v, backings)
		if c.Mounted && !v.Mounted && !starting {
			v.Problem = cmp.Or(v.Problem, fmt.Sprintf("it was unmounted from outside; run 'vsdfs volume mount %s'", v.Name))
			s.NotReady = cmp.Or(s.NotReady, fmt.Sprintf("volume %q is not mounted: %s", v.Name, v.Problem))
		}
		s.Volumes = append(s.Volumes, VolumeState{v, status})
	}
	return s
}

func (d *Daemon) describeBacking(b fs.BackingStatus) api.Backing {
	d.mu.Lock()
	defer d.mu.Unlock()
	promised, demanded := d.book.Load().Shares(b.Device)
	return api.Backing{
		Name:       b.Name,
		Dir:        b.Dir,
		Model:      b.Model.Name(),
		Emulate:    b.Emulate,
		Device:     b.Device,
		Draining:   b.Draining,
		Volatile:   b.Volatile,
		SetAside:   b.SetAside,
		Health:     api.Health(b.Health),
		Problem:    b.Problem,
		SizeBytes:  b.SizeBytes,
		TotalBytes: b.TotalBytes,
		UsedBytes:  b.UsedBytes,
		FreeBytes:  b.FreeBytes,
		Files:      b.Files,
		Promised:   promised,
		Demanded:   demanded,
		Slowdown:   b.Slowdown,
		Recent:     d.backingSeries[b.Name].Recent(),
		Dump:       api.Dump{Time: b.Dump.Time, LagSeconds: b.Dump.Lag.Seconds(), Problem: b.Dump.Problem},
	}
}

func (d *Daemon) describeVolume(c fs.VolumeConfig, s fs.VolumeStatus) api.Volume {
	d.mu.Lock()
	defer d.mu.Unlock()
	v := api.Volume{
		Name:       c.Name,
		Reference:  referenceName(c.Reference),
		Strict:     c.Strict,
		Overcommit: c.Overcommit,
		Tiering:    c.Tiering,
		Backing:    c.Backing,
		Labels:     c.Labels,
		MountPoint: c.MountPoint,
		Mounted:    s.Mounted,
		Problem:    cmp.Or(d.mountProblems[c.Name], s.Problem),
		NoAtime:    c.NoAtime,
		NoSyncfs:   s.NoSyncfs,
		HidesFiles: s.Mounted && d.hiding[c.Name],
		LostFiles:  s.LostFiles,
		SizeBytes:  c.SizeBytes,
		UsedBytes:  s.UsedBytes,
		DirtyBytes: s.DirtyBytes,
		Inodes:     s.Inodes,
		InodeLimit: s.InodeLimit,
		Guaranteed: true,
		Recent:     d.volumeSeries[c.Name].Recent(),
	}
	book := d.book.Load()
	for _, name := range usedBackings(c, s) {
		standing, footprint := book.Standings[admission.Claim{Volume: c.Name, Backing: name}], s.Backings[name]
		v.Guaranteed = v.Guaranteed && standing.Guaranteed
		v.Placements = append(v.Placements, api.Placement{
			Backing: name, Bytes: footprint.Bytes, Files: footprint.Files, Share: standing.Share, Guaranteed: standing.Guaranteed,
		})
	}
	return v
}
