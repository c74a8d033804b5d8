package commit

import (
	"sync"

	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// rounds does a job in the background, one round at a time. All who ask during a round share the next.
type rounds struct {
	tasks *task.Group
	do    func(sync bool) error

	mu      sync.Mutex // guards the rest
	next    *round     // not started yet
	running bool
}

type round struct {
	sync bool // a program asked for it, and has not been charged a sync of its data
	done chan struct{}
	err  error
}

// request returns a round that starts after the call.
func (j *rounds) request(sync bool) *round {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.next == nil {
		j.next = &round{done: make(chan struct{})}
	}
	j.next.sync = j.next.sync || sync
	if !j.running {
		j.running = j.tasks.Go(j.run)
	}
	return j.next
}

func (j *rounds) run() {
	for {
		j.mu.Lock()
		r := j.next
		j.next, j.running = nil, r != nil
		j.mu.Unlock()
		if r == nil {
			return
		}
		r.err = j.do(r.sync)
		close(r.done)
	}
}

func (j *rounds) await(c *task.Caller, r *round) error {
	if err := j.tasks.Await(c, r.done); err != nil {
		return err
	}
	return r.err
}
