package volume

import (
	"sync"
	"time"
)

// stopPatience is how long a volume that stops waits for work that a hung disk may be holding.
const stopPatience = 10 * time.Second

// tasks counts a volume's background work, so that stopping can wait for it.
type tasks struct {
	mu      sync.Mutex
	stopped bool
	running sync.WaitGroup
}

// begin counts a task in, unless the volume has stopped. Call end after it.
func (t *tasks) begin() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.stopped {
		t.running.Add(1)
	}
	return !t.stopped
}

func (t *tasks) end() { t.running.Done() }

func (t *tasks) refuse() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stopped = true
}

// stop refuses new tasks and reports whether the others ended in time.
func (t *tasks) stop() bool {
	t.refuse()
	done := make(chan struct{})
	go func() {
		t.running.Wait()
		close(done)
	}()
	select {
	case <-done:
		return true
	case <-time.After(stopPatience):
		return false
	}
}
