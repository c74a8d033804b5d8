package tiering

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn/fitness"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
)

const (
	ticksPerPatience = 6
	longestTick      = 5 * time.Second
	saveHeatEvery    = time.Minute
)

// A Guarantor keeps the book of guarantees.
type Guarantor interface {
	// Offer says what a backing has left for a volume. It waits for nothing; the others may.
	Offer(fs.VolumeConfig, fs.BackingStatus) admission.Offer
	// Reserve claims a volume's share of a backing until release is called, as if it had files there.
	// It reports whether the volume is then guaranteed there, or needs no guarantee.
	Reserve(ctx context.Context, volume, backing string) (guaranteed bool, release func(), err error)
	// Rehome sends a volume's new files to a backing.
	Rehome(ctx context.Context, volume, backing string) error
}

// A Manager runs the moves of one store. Its methods are safe for concurrent use.
type Manager struct {
	store     *fs.Store
	guarantor Guarantor
	policy    qos.Policy
	log       *slog.Logger
	work      sync.WaitGroup

	// planning may be held for a scan of a volume's files. It is taken before the other locks.
	planning sync.Mutex
	planner  *qos.Planner
	known    map[string]*fs.Volume // whose heat has been loaded

	// Neither of these is held across a wait for a disk, so status always answers.
	gauges    *gauges
	mu        sync.Mutex
	stop      <-chan struct{} // closed when the daemon stops
	jobs      []*job          // oldest first
	lastID    int
	totals    map[Cause]Totals
	budget    int64
	obstacles []string
	pairs     map[[2]string]*fitness.Model

	recording  sync.Mutex // held while unfinished is changed and stored
	unfinished map[string]relocation
}

// New returns a manager that has read its stored state. It moves nothing until Run.
func New(store *fs.Store, guarantor Guarantor, policy qos.Policy, log *slog.Logger) (*Manager, error) {
	m := &Manager{
		store: store, guarantor: guarantor, policy: policy, log: log,
		planner: qos.NewPlanner(policy), known: map[string]*fs.Volume{}, totals: map[Cause]Totals{},
	}
	m.gauges = &gauges{manager: m}
	if err := errors.Join(m.loadPlanner(), m.loadUnfinished(), m.loadFitness()); err != nil {
		return nil, err
	}
	m.budget = m.planner.Budget(time.Now())
	return m, nil
}

// Run resumes what a restart cut short, then plans and moves until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	m.mu.Lock()
	m.stop = ctx.Done()
	m.mu.Unlock()
	m.resume(ctx)

	ticker := time.NewTicker(min(m.policy.Patience/ticksPerPatience, longestTick))
	defer ticker.Stop()
	idle, saved := make(chan struct{}, 1), time.Now()
	idle <- struct{}{}
	for ctx.Err() == nil {
		now := time.Now()
		host := m.gauges.read(now)
		m.observe(now)
		select {
		case <-idle:
			m.work.Go(func() {
				m.carryOut(ctx, m.plan(now, host))
				idle <- struct{}{}
			})
		default:
			m.stopUnwanted()
		}
		if now.Sub(saved) >= saveHeatEvery {
			m.saveHeat(now)
			saved = now
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
	m.work.Wait()
	m.observe(time.Now())
	m.saveHeat(time.Now())
}

func (m *Manager) stopping() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	select {
	case <-m.stop:
		return true
	default:
		return false
	}
}

func (m *Manager) volume(name string) (*fs.Volume, error) {
	v, err := m.store.Volume(name)
	if err != nil {
		return nil, api.NoVolume(name)
	}
	return v, nil
}

func (m *Manager) backing(name string) (fs.BackingStatus, error) {
	backings := m.store.Backings()
	i := slices.IndexFunc(backings, func(b fs.BackingStatus) bool { return b.Name == name })
	if i < 0 {
		return fs.BackingStatus{}, api.NoBacking(name)
	}
	return backings[i], nil
}

// target returns a backing that an operator may send data to. Whether it has the space is left to the caller.
func (m *Manager) target(name string) (fs.BackingStatus, error) {
	b, err := m.backing(name)
	switch health := api.Health(b.Health); {
	case err != nil:
	case b.Draining:
		err = api.Errorf(api.InUse, "backing %q is being drained and takes no files; choose another, or run 'vsdfs backing drain %s --cancel'", name, name)
	case health != api.Healthy && health != api.Full:
		err = api.Errorf(api.Failed, "backing %q is %s and takes no files; see 'vsdfs status', or choose another", name, health)
	}
	return b, err
}
