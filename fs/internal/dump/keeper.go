package dump

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Status says how fresh one backing's newest dump is.
type Status struct {
	Time     time.Time     // of its snapshot; zero if there is none
	Lag      time.Duration // the age of the oldest change that it lacks; 0 if it lacks none
	Problem  string        // why the last attempt failed, or empty
	Failures uint64
}

// A Keeper keeps one backing's dumps fresh. Each backing has its own, with its own snapshots, so
// that a slow one holds up no other. It is safe for concurrent use.
type Keeper struct {
	db     *meta.DB
	disk   *disk.Disk
	log    *slog.Logger
	header Header

	mu       sync.Mutex // guards the rest
	schedule schedule
	status   Status
	attempt  *attempt // under way, or stuck on the disk
	stopped  bool
}

type attempt struct {
	cancel  context.CancelFunc
	scanned chan struct{} // closed once it has let go of the database
	ended   chan struct{}
}

// NewKeeper returns a keeper whose dumps have h's owner, state and generation. It does nothing
// until it is reviewed.
func NewKeeper(db *meta.DB, d *disk.Disk, h Header, log *slog.Logger) *Keeper {
	h.Backing = d.ID
	return &Keeper{db: db, disk: d, log: log, header: h, schedule: newSchedule(time.Now())}
}

// Resume looks for the dump that the last run left in the backing directory dir. It reads the disk.
func (k *Keeper) Resume(dir string) error {
	paths, err := backing.Dumps(dir)
	if len(paths) == 0 {
		return err
	}
	h, err := ReadHeader(paths[0])
	if err != nil || h.Owner != k.header.Owner {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.status.Time.IsZero() {
		k.status.Time = h.Time
		if h.Final && h.Generation+1 == k.header.Generation {
			k.schedule.resume()
		}
	}
	return nil
}

// Status never waits for a disk.
func (k *Keeper) Status() Status {
	k.mu.Lock()
	defer k.mu.Unlock()
	st := k.status
	st.Lag = k.schedule.lag(time.Now())
	return st
}

// Review starts a dump if one is due, and gives up one that cannot end. Call it every second or
// so. It never waits, and touches no disk while nothing has changed. It reports whether one is under way.
func (k *Keeper) Review(now time.Time) (dumping bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	due := k.schedule.due(now, k.db.Progress())
	switch usable := k.usable(); {
	case k.attempt != nil && !usable:
		k.attempt.cancel()
	case k.attempt == nil && usable && due && !k.stopped:
		k.startLocked(k.header, true)
	}
	return k.attempt != nil
}

// usable lets a full backing through: it may only have reached a limit that we set.
func (k *Keeper) usable() bool {
	c := k.disk.Condition()
	return (c.Health == disk.OK || c.Health == disk.Full) && !c.ReadOnly
}

// Finish makes the last dump of a run, as fast as the disk allows, and waits for it however long
// that takes. An orderly stop has stored the generation after the run's own.
func (k *Keeper) Finish(orderly bool) {
	if a := k.interrupt(false); a != nil {
		<-a.ended
	}
	k.mu.Lock()
	if k.stopped || !k.usable() {
		k.mu.Unlock()
		return
	}
	h := k.header
	if orderly {
		h.Generation, h.Final = h.Generation+1, true
	}
	a := k.startLocked(h, false)
	k.mu.Unlock()
	<-a.ended
}

// Stop returns once the keeper has let go of the database, even if the disk hangs.
func (k *Keeper) Stop() {
	if a := k.interrupt(true); a != nil {
		<-a.scanned
	}
}

// Wait follows Stop, and returns once the keeper has let go of the disk too.
func (k *Keeper) Wait() {
	if a := k.interrupt(true); a != nil {
		<-a.ended
	}
}

func (k *Keeper) interrupt(forGood bool) *attempt {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.stopped = k.stopped || forGood; k.attempt != nil {
		k.attempt.cancel()
	}
	return k.attempt
}

// startLocked joins the database to the disk by a pipe, which can be cut while the disk hangs.
func (k *Keeper) startLocked(h Header, scheduled bool) *attempt {
	ctx, cancel := context.WithCancel(context.Background())
	a := &attempt{cancel: cancel, scanned: make(chan struct{}), ended: make(chan struct{})}
	k.attempt = a
	started, progress := time.Now(), k.db.Progress()
	h.Time, h.Sequence = started.UTC(), k.db.Commits()
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { _ = w.CloseWithError(ctx.Err()) })
	go func() {
		defer close(a.scanned)
		_ = w.CloseWithError(Write(w, h, k.db))
	}()
	go func() {
		defer close(a.ended)
		err := (&draft{ctx: ctx, disk: k.disk, scheduled: scheduled}).store(r, h.name())
		cancel()
		<-a.scanned
		k.conclude(started, progress, err)
	}()
	return a
}

func (k *Keeper) conclude(started time.Time, progress meta.Progress, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.attempt = nil
	switch {
	case err == nil:
		k.schedule.succeeded(started, time.Now(), progress, k.db.Progress())
		k.status.Time, k.status.Problem = started, ""
	case !errors.Is(err, context.Canceled):
		k.schedule.failed(time.Now())
		if k.status.Problem == "" {
			k.log.Warn("cannot dump the metadata", "backing", k.disk.Name, "error", err)
		}
		k.status.Problem = fmt.Sprintf("the metadata cannot be dumped there: %v", err)
		k.status.Failures++
	}
}
