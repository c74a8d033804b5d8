package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/sim"
)

const (
	formatVersion = 1

	maxBackings    = 64
	maxTenants     = 5000
	maxPhases      = 100
	maxMixes       = 32
	maxPoints      = 2000
	maxOutstanding = 1 << 18
)

// A Scenario is a host, its tenants, and a question about them.
type Scenario struct {
	title      string
	capacity   bool // the question is how many fit, and not how they fare
	simulation sim.Simulation
	schedulers []sim.Scheduler
	groups     []group
	mixes      []mix
	policy     qos.Policy
}

// A group is a number of tenants that are alike.
type group struct {
	sim.Tenant
	count int
}

// A mix gives each group's weight.
type mix []float64

func parse(data []byte, dir string) (*Scenario, error) {
	root, err := document(data)
	if err != nil {
		return nil, err
	}
	s := &Scenario{policy: qos.DefaultPolicy()}
	setup := &s.simulation
	version, seed, question := formatVersion, 1, "throughput"
	var tenants, mixes, compare, interval *yaml.Node
	err = fields(root, map[string]reader{
		"version":   whole(&version, 1, 1000),
		"title":     text(&s.title),
		"question":  choice(&question, "throughput", "capacity"),
		"duration":  duration(&setup.Duration, time.Second),
		"seed":      whole(&seed, 0, 1<<31-1),
		"threshold": fraction(&s.policy.Threshold),
		"backings":  list(maxBackings, s.readBacking),
		"interval":  later(&interval),
		"compare":   later(&compare),
		"tenants":   later(&tenants),
		"mixes":     later(&mixes),
	})
	s.capacity, setup.Seed, setup.Duration = question == "capacity", uint64(seed), cmp.Or(setup.Duration, 20*time.Second)
	switch {
	case version > formatVersion:
		return nil, at(root, "it has version %d and this program reads up to %d; upgrade vsdfs", version, formatVersion)
	case err != nil:
		return nil, err
	case len(setup.Drives) == 0:
		return nil, at(root, "there are no backings; add 'backings: [{name: hdd, drive: hdd-7200}]'")
	case tenants == nil || len(tenants.Content) == 0:
		return nil, at(root, "there are no tenants; add 'tenants: [{name: db, reference: hdd-5400}]'")
	case s.capacity && cmp.Or(compare, interval) != nil:
		return nil, at(cmp.Or(compare, interval), "compare and interval do not apply to 'question: capacity'; remove them")
	case !s.capacity && mixes != nil:
		return nil, at(mixes, "mixes apply only to 'question: capacity'; add that, or remove them")
	}
	files := &files{dir: dir, models: map[string]*learn.Model{}, traces: map[[2]string][]learn.Record{}}
	if err := list(maxTenants, func(n *yaml.Node) error { return s.readTenant(n, files) })(tenants); err != nil {
		return nil, err
	}
	if s.capacity {
		return s, s.readMixes(mixes)
	}
	return s, cmp.Or(s.readInterval(interval), s.readSchedulers(compare))
}

func (s *Scenario) readBacking(n *yaml.Node) error {
	var d sim.Drive
	if err := fields(n, map[string]reader{"name": text(&d.Name), "drive": text(&d.Spec)}); err != nil {
		return err
	}
	d.Name = cmp.Or(d.Name, d.Spec)
	if _, err := learn.NewDrive(d.Spec, 0); err != nil {
		return at(n, "%v", err)
	}
	if s.backing(d.Name) >= 0 {
		return at(n, "two backings are named %q; rename one", d.Name)
	}
	s.simulation.Drives = append(s.simulation.Drives, d)
	return nil
}

func (s *Scenario) backing(name string) int {
	return slices.IndexFunc(s.simulation.Drives, func(d sim.Drive) bool { return strings.EqualFold(d.Name, name) })
}

func (s *Scenario) readInterval(n *yaml.Node) error {
	setup := &s.simulation
	if n == nil {
		setup.Interval = setup.Duration / 40
		return nil
	}
	if err := duration(&setup.Interval, time.Millisecond)(n); err != nil {
		return err
	}
	if points := setup.Duration / setup.Interval; points < 2 || points > maxPoints {
		return at(n, "the duration must hold from 2 to %d intervals, and it holds %d", maxPoints, int64(points))
	}
	return nil
}

func (s *Scenario) readSchedulers(n *yaml.Node) error {
	s.schedulers = []sim.Scheduler{sim.ReferenceClock}
	if n == nil {
		return nil
	}
	return list(3, func(item *yaml.Node) error {
		var scheduler sim.Scheduler
		err := choice(&scheduler, sim.FirstCome, sim.VirtualClock, sim.ReferenceClock)(item)
		if err == nil && !slices.Contains(s.schedulers, scheduler) {
			s.schedulers = append(s.schedulers, scheduler)
		}
		return err
	})(n)
}

func (s *Scenario) readMixes(n *yaml.Node) error {
	if n == nil || n.Kind == yaml.SequenceNode && len(n.Content) == 0 {
		counts := make(mix, len(s.groups))
		for i, g := range s.groups {
			counts[i] = float64(g.count)
		}
		s.mixes = []mix{counts}
		return nil
	}
	return list(maxMixes, func(item *yaml.Node) error {
		weights, readers := make(mix, len(s.groups)), map[string]reader{}
		for i, g := range s.groups {
			readers[strings.ToLower(g.Name)] = number(&weights[i], "a weight from 0 to 1000000, such as 30", 0, 1e6)
		}
		if err := fields(item, readers); err != nil {
			return err
		}
		if slices.Max(weights) == 0 {
			return at(item, "this mix has no tenants; give one of them a weight above 0")
		}
		s.mixes = append(s.mixes, weights)
		return nil
	})(n)
}
