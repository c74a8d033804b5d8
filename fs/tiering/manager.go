package tiering

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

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

// A Guarantor keeps the [admission.Book] for the store.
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
	store     store
	guarantor Guarantor
	policy    qos.Policy
	log       *slog.Logger
	work      sync.WaitGroup

	// planning guards the planner. It may be held for a scan of a volume's files, and is taken before the other locks.
	planning sync.Mutex
	planner  *qos.Planner
	known    map[string]volume // whose heat has been loaded

	// measuring guards the latest reading of the host. It is taken before mu.
	// Neither is held across a wait for a disk, so status always answers.
	measuring sync.Mutex
	hostAt    time.Time
	host      *qos.Host // never changed once it is here
	rates     map[volume]*rates

	// mu guards the jobs, what status shows, and the fitness models.
	mu         sync.Mutex
	runContext context.Context // that of Run, once it has begun
	jobs       []*job          // oldest first
	lastID     int
	status     Status // but for its Moves
	pairs      map[[2]string]*fitness.Model

	// storing is held while unfinished or a fitness model is changed and stored. It is taken before mu.
	storing    sync.Mutex
	unfinished map[string]relocation
}

// New returns a manager that has read its stored state. It moves nothing until Run.
func New(s *fs.Store, guarantor Guarantor, policy qos.Policy, log *slog.Logger) (*Manager, error) {
	return newManager(realStore{s}, guarantor, policy, log)
}

func newManager(store store, guarantor Guarantor, policy qos.Policy, log *slog.Logger) (*Manager, error) {
	m := &Manager{
		store: store, guarantor: guarantor, policy: policy, log: log,
		planner: qos.NewPlanner(policy), known: map[string]volume{},
	}
	if err := errors.Join(m.loadPlanner(), m.loadUnfinished(), m.loadFitness()); err != nil {
		return nil, err
	}
	m.status.BudgetLeftBytes = m.planner.Budget(time.Now())
	return m, nil
}

// Run resumes what a restart cut short, then plans and moves until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	m.mu.Lock()
	m.runContext = ctx
	m.mu.Unlock()
	m.resume(ctx)

	ticks := time.Tick(min(m.policy.Patience/ticksPerPatience, longestTick))
	idle, saved := make(chan struct{}, 1), time.Now()
	idle <- struct{}{}
	for ctx.Err() == nil {
		now := time.Now()
		host := m.Host(0)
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
		case <-ticks:
		}
	}
	m.work.Wait()
	m.observe(time.Now())
	m.saveHeat(time.Now())
}

func (m *Manager) stopping() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.runContext != nil && m.runContext.Err() != nil
}
