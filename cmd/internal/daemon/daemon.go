package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/monitor"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/fs/tiering"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// Config is what a daemon is started with.
type Config struct {
	State  string // absolute
	Listen string // the address of /metrics, for status to show
	Log    *slog.Logger
	Policy qos.Policy // of tiering
	Cores  int        // that admission may count on; 0 for any number
}

// Daemon runs one state folder. Its methods are safe for concurrent use.
type Daemon struct {
	config  Config
	log     *slog.Logger
	store   *fs.Store
	tiering *tiering.Manager
	started time.Time

	// changes is held for a change, which may wait on a disk, but not while data is synced or deleted.
	// Methods whose names end in Locked need it. It is taken before mu.
	changes      sync.Mutex
	closed       bool
	storedGrants []admission.Claim       // the order of guarantees in the state folder
	reserved     map[*fs.Volume][]string // backings that moves under way are bound for

	book    atomic.Pointer[admission.Book] // replaced only during a change
	changed atomic.Uint64                  // counts the changes

	// mu is held only briefly, so that status answers whatever hangs.
	mu            sync.Mutex
	starting      bool
	mountProblems map[string]string // by volume
	hiding        map[string]bool   // the volumes whose mount points had files in them
	volumeSeries  map[string]*monitor.VolumeSeries
	backingSeries map[string]*monitor.BackingSeries
}

// Open locks and recovers a state folder. It mounts nothing until Run.
func Open(c Config) (*Daemon, error) {
	state, err := hostpath.Resolve(c.State, nil)
	if err != nil {
		return nil, fmt.Errorf("cannot use the state folder %s: %w; name another with --state", c.State, hostpath.Cause(err))
	}
	c.State = state
	store, err := fs.Open(state, c.Log)
	if err != nil {
		return nil, err
	}
	d := &Daemon{
		config:        c,
		log:           c.Log,
		store:         store,
		started:       time.Now(),
		reserved:      make(map[*fs.Volume][]string),
		starting:      true,
		mountProblems: make(map[string]string),
		hiding:        make(map[string]bool),
		volumeSeries:  make(map[string]*monitor.VolumeSeries),
		backingSeries: make(map[string]*monitor.BackingSeries),
	}
	if err := d.loadLedgerLocked(); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	if d.tiering, err = tiering.New(store, guarantor{d}, c.Policy, c.Log); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	d.updateBookLocked()
	return d, nil
}

// Run mounts the volumes, calls started, and watches over them until ctx ends.
func (d *Daemon) Run(ctx context.Context, started func()) {
	d.remountAll(ctx)
	d.mu.Lock()
	d.starting = false
	d.mu.Unlock()
	if ctx.Err() == nil {
		started()
		var moving sync.WaitGroup
		moving.Go(func() { d.tiering.Run(ctx) })
		d.watch(ctx)
		moving.Wait()
	}
}

// Close unmounts every volume and releases the state folder. Run must have returned.
func (d *Daemon) Close() error {
	d.changes.Lock()
	defer d.changes.Unlock()
	d.closed = true
	return d.store.Close()
}

// change runs apply alone among changes, then brings the guarantees up to date.
func (d *Daemon) change(ctx context.Context, apply func() error) error {
	d.changes.Lock()
	defer d.changes.Unlock()
	if d.closed {
		return api.Errorf(api.Unavailable, "the daemon is stopping; start it again, then retry")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	d.updateBookLocked()
	defer d.updateBookLocked()
	defer d.changed.Add(1)
	return apply()
}

// updateBook brings the guarantees up to date after work that was too long to be done as a change.
func (d *Daemon) updateBook(ctx context.Context) {
	_ = d.change(context.WithoutCancel(ctx), func() error { return nil }) // it fails only once the daemon has closed
}
