package meta

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// A view is the database as one commit left it. All readers share the latest: beginning a
// transaction of one's own would wake another thread, and wait for any volume's commit to be synced.
type view struct {
	db    *badger.DB
	txn   *badger.Txn // read-only, and so safe to share
	users int         // under views.mu; being the latest counts as one
}

type views struct {
	// revocations grows to end the scans under way, each at its next key.
	revocations atomic.Uint64

	mu      sync.Mutex // guards the rest
	latest  *view      // nil while badger is closed
	readers int        // of all views
	drained chan struct{}
	// While there is no view, readers get problem; or if there is none, they wait for reopened.
	problem  error
	reopened chan struct{}
}

// renew takes a new view. No commit may be under way.
func (vs *views) renew(db *badger.DB) {
	fresh := &view{db: db, txn: db.NewTransaction(false), users: 1}
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.replaceLocked(fresh)
	vs.wakeLocked(nil)
}

func (vs *views) replaceLocked(fresh *view) {
	if old := vs.latest; old != nil {
		old.leave()
	}
	vs.latest = fresh
}

func (v *view) leave() {
	if v.users--; v.users == 0 {
		v.txn.Discard()
	}
}

func (vs *views) wakeLocked(problem error) {
	if vs.problem = problem; vs.reopened != nil {
		close(vs.reopened)
		vs.reopened = nil
	}
}

// fail has readers get err until the next renew.
func (vs *views) fail(err error) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.wakeLocked(err)
}

func (vs *views) acquire() (*view, error) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	for vs.latest == nil {
		if vs.problem != nil {
			return nil, vs.problem
		}
		reopened := vs.reopened
		vs.mu.Unlock()
		<-reopened
		vs.mu.Lock()
	}
	vs.latest.users++
	vs.readers++
	return vs.latest, nil
}

func (vs *views) release(v *view) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	v.leave()
	vs.readers--
	vs.closeIfDrainedLocked()
}

func (vs *views) closeIfDrainedLocked() {
	if vs.drained != nil && vs.readers == 0 {
		vs.replaceLocked(nil)
		close(vs.drained)
		vs.drained, vs.reopened = nil, make(chan struct{})
	}
}

// drain waits for a moment with no reader, and reports whether one came. Readers then wait until
// renew or fail. None waits before that, since one read may be inside another.
func (vs *views) drain(patience time.Duration) bool {
	drained := make(chan struct{})
	vs.mu.Lock()
	vs.drained = drained
	vs.closeIfDrainedLocked()
	vs.mu.Unlock()
	select {
	case <-drained:
	case <-time.After(patience):
	}
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.drained = nil
	return vs.latest == nil
}
