package meta

import (
	"runtime"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
)

const (
	// napAfter is how long the database must have had no commit, at least, before it naps. The
	// compactors take up to a second of that to start.
	napAfter = 2 * time.Second
	// flattenBegins is what Flatten logs before it has touched a table, and nothing else does.
	flattenBegins = "\n"
)

// A napper stops badger's compactors between one commit and a much later one. They look for work
// 40 times a second, which would be most of an idle daemon's CPU time.
//
// badger has no call for that. But Flatten stops them, logs, and starts them again in a deferred
// call; so the logger holds it at its first message, and ends its goroutine there.
type napper struct {
	committed chan struct{} // holds a token if there has been a commit since the last look
	stopped   chan struct{}
	running   sync.WaitGroup
	stop      func() // returns once the compactors run, and will not be stopped again
}

func newNapper() *napper {
	n := &napper{committed: make(chan struct{}, 1), stopped: make(chan struct{})}
	n.stop = sync.OnceFunc(func() {
		close(n.stopped)
		n.running.Wait()
	})
	return n
}

func (n *napper) start(db *DB) {
	n.running.Go(func() {
		for {
			select {
			case <-n.stopped:
				return
			case <-time.After(napAfter):
			}
			if n.idle(db) {
				n.nap(db.badger)
			}
		}
	})
}

// idle reports whether no commit has begun since the last call, and none is under way.
func (n *napper) idle(db *DB) bool {
	if !db.committing.TryLock() {
		return false
	}
	defer db.committing.Unlock()
	select {
	case <-n.committed:
		return false
	default:
		return true
	}
}

func (n *napper) nap(db *badger.DB) {
	over := make(chan struct{})
	go func() {
		defer close(over)
		_ = db.Flatten(1) // it does not return
	}()
	<-over
}

// hold is called inside Flatten, and does not return.
func (n *napper) hold() {
	select {
	case <-n.committed:
	case <-n.stopped:
	}
	runtime.Goexit()
}

// rouse is called under DB.committing before each commit, which may need the compactors to make room.
func (n *napper) rouse() {
	select {
	case n.committed <- struct{}{}:
	default:
	}
}
