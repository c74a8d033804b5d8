package csidriver

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// lockTimeout is how long a call waits for an earlier one before its caller is told to retry.
const lockTimeout = 10 * time.Second

// A lockKey names what a lock guards. A volume's lock is taken before any other.
type lockKey struct{ kind, name string }

func volumeLock(id string) lockKey   { return lockKey{"volume", id} }
func targetLock(path string) lockKey { return lockKey{"target", path} }

// spaceLock is held from finding that bytes are free until they are taken.
func spaceLock(node string) lockKey { return lockKey{"node", node} }

// locks is a set of mutexes by name. Its zero value is ready.
type locks struct {
	held sync.Map // of lockKey to a channel that is closed at its release
}

func (l *locks) take(ctx context.Context, key lockKey) (release func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	mine := make(chan struct{})
	for {
		theirs, taken := l.held.LoadOrStore(key, mine)
		if !taken {
			return func() {
				l.held.Delete(key)
				close(mine)
			}, nil
		}
		select {
		case <-theirs.(chan struct{}):
		case <-ctx.Done():
			return nil, status.Errorf(codes.Aborted, "an earlier call on %s %.200q is still under way; try again", key.kind, key.name)
		}
	}
}
