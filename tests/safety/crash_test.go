package safety

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

const defaultRounds = 4

var (
	rounds      = flag.Int("rounds", defaultRounds, "how many crashes each crash test survives")
	diskCommand = flag.String("disk-command", "", "a `program` that makes the disks for power cuts; see testdisk.From")
	diskKinds   = flag.String("disk-kinds", "flash,hdd,flash", "what that program should make for the state folder and the two backings")
)

func TestKills(t *testing.T) {
	t.Parallel()
	var hw hardware
	if *rounds > defaultRounds { // each start and stop syncs the backings' file systems, with all else that is on them
		hw = hardware{state: testdisk.New(t, "512M"), a: testdisk.New(t, "512M"), b: testdisk.New(t, "512M")}
	}
	newTrial(t, hw).run()
}

func TestPowerCuts(t *testing.T) {
	t.Parallel()
	var disks [3]*testdisk.Disk
	for i, kind := range strings.SplitN(*diskKinds, ",", len(disks)) {
		if *diskCommand != "" {
			disks[i] = testdisk.From(t, *diskCommand, kind, "512M")
		} else {
			disks[i] = testdisk.New(t, "512M")
		}
	}
	c := newTrial(t, hardware{state: disks[0], a: disks[1], b: disks[2]})
	c.disks = disks[:]
	c.run()
}

// cutPower halts the daemon before it cuts the disks, as a real cut would: ext4 can report
// success for a sync that races with its shutdown. Restart the disks afterwards.
func cutPower(h *host, disks ...*testdisk.Disk) {
	h.t.Helper()
	defer h.Kill()
	if h.Running() {
		halt(h)
	}
	for _, disk := range disks {
		disk.Cut()
	}
}

func halt(h *host) {
	h.t.Helper()
	harness.Must(h.t, syscall.Kill(h.PID(), syscall.SIGSTOP))
	harness.Eventually(h.t, func() error {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", h.PID()))
		if err == nil && !strings.Contains(string(stat), ") T ") {
			err = fmt.Errorf("the daemon has not halted: %s", stat)
		}
		return err
	})
}

// A tenant is a program that knows what it must find after a crash.
type tenant interface {
	// work makes one change, and notes what its own syncs have made durable.
	work(*rand.Rand) error
	// keep notes that all the changes so far must survive.
	keep()
	// check compares what is there with what was acknowledged, and gets ready to go on.
	check() error
}

// A trial crashes a busy daemon again and again: by cutting the power if it has disks, or else by a kill.
type trial struct {
	*host
	disks   []*testdisk.Disk
	tenants []tenant
	random  *rand.Rand

	changes         atomic.Int64
	moves, setAside int
}

func newTrial(t *testing.T, hw hardware) *trial {
	c := &trial{host: newHost(t, hw, "--size", "256M"), random: rand.New(rand.NewPCG(*seed, 0))}
	for i := range 8 {
		dir := c.file(fmt.Sprint(i))
		harness.Must(t, os.Mkdir(dir, 0o755), writeFile(filepath.Join(dir, "file"), nil, true))
		id := uint64(i+1) << 48
		c.tenants = append(c.tenants, [...]tenant{
			&overwriter{path: filepath.Join(dir, "file"), id: id},
			&appender{path: filepath.Join(dir, "file"), id: id},
			&replacer{dir: dir, id: id, oldest: id, newest: id},
			newRenamer(dir, id),
		}[i%4])
	}
	return c
}

func (c *trial) run() {
	t := c.t
	t.Logf("-seed %d", *seed)
	for round := range *rounds {
		if c.random.IntN(4) == 0 { // the crash then also meets what a kill left in the caches
			c.load(nil)
			c.recover(round)
		}
		c.load(c.disks)
		for _, disk := range c.disks {
			disk.Restart()
		}
		c.recover(round)
		c.Stop()
		c.Fsck()
		// Only a power cut can leave data with no name: that of a file whose creation was not durable yet.
		debris := c.stored("lost+found")
		if len(debris) > 0 && c.disks == nil || t.Failed() {
			t.Fatalf("round %d failed; in lost+found: %q", round, debris)
		}
		for _, path := range debris {
			harness.Must(t, os.Remove(path))
		}
		c.setAside += len(debris)
		c.Start()
	}
	t.Logf("%d crashes, in the midst of %d changes and at least %d moves; %d files were set aside", *rounds, c.changes.Load(), c.moves, c.setAside)
}

// load has every tenant work while files move. After a random number of changes it cuts the power of
// the disks, or if there are none kills the daemon, which must lose nothing that it has answered.
func (c *trial) load(disks []*testdisk.Disk) {
	var crashed atomic.Bool
	var working sync.WaitGroup
	due, now := c.changes.Load()+20+c.random.Int64N(1000), make(chan struct{})
	ring := sync.OnceFunc(func() { close(now) })
	stopAll := c.keepMoving(c.mount, &crashed)
	stopOne := c.keepMoving(c.file(fmt.Sprint(c.random.IntN(len(c.tenants)))), &crashed)
	for _, tenant := range c.tenants {
		random := rand.New(rand.NewPCG(c.random.Uint64(), 0))
		working.Go(func() {
			defer ring()
			for {
				err, syncsAll := tenant.work(random), random.IntN(100) == 0
				if err == nil && syncsAll {
					err = syncFS(c.mount)
				}
				if err != nil {
					if !crashed.Load() {
						c.t.Errorf("before the crash: %v", err)
					}
					return
				}
				if syncsAll || disks == nil {
					tenant.keep()
				}
				if c.changes.Add(1) == due {
					ring()
				}
			}
		})
	}
	select {
	case <-now:
	case <-time.After(time.Duration(500+c.random.IntN(2000)) * time.Millisecond): // on slow disks
	}
	if crashed.Store(true); disks == nil {
		c.Kill()
	} else {
		cutPower(c.host, disks...)
	}
	working.Wait()
	c.moves += stopAll() + stopOne()
}

func (c *trial) recover(round int) {
	c.Start()
	if err := c.checkQuota(); err != nil {
		c.t.Errorf("round %d: %v", round, err)
	}
	for i, tenant := range c.tenants {
		if err := tenant.check(); err != nil {
			c.t.Fatalf("round %d, tenant %d (%T): %v", round, i, tenant, err)
		}
	}
}
