package disk

import (
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/backing"
)

// positionPause is the least time between two positions that are left on a disk.
const positionPause = 100 * time.Millisecond

type positions struct {
	mu         sync.Mutex // guards the rest
	generation uint64     // 0 while none may be left
	wanted     uint64
	writing    bool
}

// LeavePositions has NoteCommit write positions of the given generation from now on; 0 stops that.
func (d *Disk) LeavePositions(generation uint64) {
	p := &d.positions
	p.mu.Lock()
	defer p.mu.Unlock()
	p.generation = generation
}

// NoteCommit soon leaves the number of a durable commit on the disk. It never waits.
func (d *Disk) NoteCommit(commit uint64) {
	p := &d.positions
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.wanted = max(p.wanted, commit); !p.writing && p.generation != 0 {
		p.writing = true
		go d.writePositions()
	}
}

func (d *Disk) writePositions() {
	p := &d.positions
	for written := uint64(0); ; time.Sleep(positionPause) {
		p.mu.Lock()
		next := backing.Position{Generation: p.generation, Commit: p.wanted}
		more := next.Generation != 0 && next.Commit > written
		p.writing = more
		p.mu.Unlock()
		if !more {
			return
		}
		if health := d.Condition().Health; health == OK || health == Full {
			_ = d.Dir.NotePosition(next) // the disk then keeps an earlier one
		}
		written = next.Commit
	}
}
