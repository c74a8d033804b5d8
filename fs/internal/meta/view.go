package meta

import (
	"sync"

	"github.com/dgraph-io/badger/v4"
)

// A view is the database as one commit left it. All readers share the latest: beginning a
// transaction of one's own would wake another thread, and wait for any volume's commit to be synced.
type view struct {
	txn   *badger.Txn // read-only, and so safe to share
	users int         // under views.mu; being the latest counts as one
}

type views struct {
	mu     sync.Mutex
	latest *view
}

// renew takes a new view. No commit may be under way.
func (vs *views) renew(db *badger.DB) {
	fresh := &view{txn: db.NewTransaction(false), users: 1}
	vs.mu.Lock()
	old := vs.latest
	vs.latest = fresh
	vs.mu.Unlock()
	if old != nil {
		vs.release(old)
	}
}

func (vs *views) acquire() *view {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.latest.users++
	return vs.latest
}

func (vs *views) release(v *view) {
	vs.mu.Lock()
	v.users--
	unused := v.users == 0
	vs.mu.Unlock()
	if unused {
		v.txn.Discard()
	}
}
