package sim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// maxTenants is where Capacity stops counting.
const maxTenants = 5000

// A Filling is a host that can hold no more.
type Filling struct {
	Tenants [][]int // how many, by drive and then by their index in Simulation.Tenants
	Moves   int
}

// Total is the number of tenants.
func (f Filling) Total() (n int) {
	for _, counts := range f.Tenants {
		n += total(counts)
	}
	return n
}

func total(counts []int) (n int) {
	for _, count := range counts {
		n += count
	}
	return n
}

// filler adds tenants to a host one at a time.
type filler struct {
	*trials
	host  *qos.Host
	kinds []int // of host.Volumes
	Filling
}

// Capacity adds copies of the tenants, in proportion to their weights and up to 5,000, for as long as
// every promise is kept in a run of the given duration. Each goes to the drive with the most time to spare.
//
// With no policy nothing moves, and every drive gets the same mix. With one, only the host as a
// whole keeps the mix, and the planner moves volumes after each arrival.
func Capacity(ctx context.Context, s Simulation, policy *qos.Policy) (Filling, error) {
	t, err := newTrials(ctx, s)
	if err != nil {
		return Filling{}, err
	}
	f := &filler{trials: t}
	if f.host, err = s.host(); err != nil {
		return Filling{}, err
	}
	for range s.Drives {
		f.Tenants = append(f.Tenants, make([]int, len(s.Tenants)))
	}
	if policy == nil {
		f.fillEach()
	} else {
		f.fillMoving(*policy)
	}
	return f.Filling, t.err
}

// Admitted is how many copies of the tenants, in proportion to their weights and up to 5,000, the
// daemon would guarantee if it chose their homes.
func Admitted(s Simulation) (int, error) {
	host, err := s.host()
	if err != nil || len(s.Drives) == 0 || len(s.Tenants) == 0 {
		return 0, err
	}
	var unused admission.Book
	counts, promised := make([]int, len(s.Tenants)), map[string]float64{}
	for n := range maxTenants {
		kind := s.NextTenant(counts)
		var offers []admission.Offer
		for _, b := range host.Backings {
			o := unused.Offer("", s.Tenants[kind].Reference, admission.Backing{Name: b.Name, Model: b.Model, FreeBytes: b.FreeBytes})
			o.Promised = promised[b.Name]
			offers = append(offers, o)
		}
		home := admission.Home(offers, 0)
		if !home.Fits() {
			return n, nil
		}
		counts[kind]++
		promised[home.Backing] += home.Share
	}
	return maxTenants, nil
}

// NextTenant gives the index of the tenant that is due by the weights, after so many of each.
func (s *Simulation) NextTenant(counts []int) (kind int) {
	turn := func(k int) float64 { return (float64(counts[k]) + 0.5) / s.Tenants[k].Weight }
	for k := range counts {
		if turn(k) < turn(kind) {
			kind = k
		}
	}
	return kind
}

// fits reports whether a drive keeps every promise with one more tenant.
func (f *filler) fits(drive, kind int) bool {
	counts := slices.Clone(f.Tenants[drive])
	counts[kind]++
	return f.Total() < maxTenants && f.holds(drive, counts)
}

func (f *filler) fillEach() {
	for drive, counts := range f.Tenants {
		for kind := f.simulation.NextTenant(counts); f.fits(drive, kind); kind = f.simulation.NextTenant(counts) {
			counts[kind]++
			f.report()
		}
	}
}

func (f *filler) report() {
	var filled float64
	for drive, counts := range f.Tenants {
		filled += min(f.load(drive, counts), 1)
	}
	f.simulation.report(filled / float64(len(f.Tenants)))
}

func (f *filler) fillMoving(policy qos.Policy) {
	policy.DailyBytes = math.MaxInt64 // the tenants hold no data
	planner, now := qos.NewPlanner(policy), time.Unix(0, 0)
	all := make([]int, len(f.simulation.Tenants))
	drives := make([]int, len(f.Tenants))
	for i := range drives {
		drives[i] = i
	}
	for {
		kind := f.simulation.NextTenant(all)
		slices.SortFunc(drives, func(a, b int) int {
			return cmp.Or(cmp.Compare(f.load(a, f.Tenants[a]), f.load(b, f.Tenants[b])), a-b)
		})
		i := slices.IndexFunc(drives, func(drive int) bool { return f.fits(drive, kind) })
		if i < 0 {
			return
		}
		all[kind]++
		f.add(drives[i], kind)
		f.report()

		before := Filling{Moves: f.Moves}
		for _, counts := range f.Tenants {
			before.Tenants = append(before.Tenants, slices.Clone(counts))
		}
		now = f.rebalance(planner, now)
		// The planner goes by its models. If they have misled it, the count ends here.
		for drive, counts := range f.Tenants {
			if !f.holds(drive, counts) {
				f.Filling = before
				return
			}
		}
	}
}

func (f *filler) add(drive, kind int) {
	v := qos.Volume{Name: strconv.Itoa(len(f.kinds)), Home: drive, Tiering: true, Overcommit: true}
	for d, b := range f.host.Backings {
		v.Stakes = append(v.Stakes, qos.Stake{Load: f.loads[kind][d], Share: admission.Share(f.simulation.Tenants[kind].Reference, b.Model)})
	}
	f.host.Volumes, f.kinds = append(f.host.Volumes, v), append(f.kinds, kind)
	f.Tenants[drive][kind]++
}

// rebalance lets the planner work, a day to a round, until it has nothing more to move.
func (f *filler) rebalance(planner *qos.Planner, now time.Time) time.Time {
	const rounds, quietRounds = 100, 2 // it takes one round to notice a volume, and one to move it
	for round, quiet := 0, 0; round < rounds && quiet < quietRounds; round++ {
		now = now.Add(24 * time.Hour)
		quiet++
		for _, m := range planner.Plan(now, f.host, nil) {
			i, _ := strconv.Atoi(m.Volume) // named by add
			v := &f.host.Volumes[i]
			f.Tenants[v.Home][f.kinds[i]]--
			v.Home = slices.IndexFunc(f.host.Backings, func(b qos.Backing) bool { return b.Name == m.To })
			f.Tenants[v.Home][f.kinds[i]]++
			planner.Finish(now, m, m.Bytes, false)
			f.Moves, quiet = f.Moves+1, 0
		}
	}
	return now
}

func checkMix(tenants []Tenant) error {
	if !slices.ContainsFunc(tenants, func(t Tenant) bool { return t.Weight > 0 }) {
		return errors.New("no tenant has a weight")
	}
	if slices.ContainsFunc(tenants, func(t Tenant) bool { return t.Reference == nil || !(t.Weight >= 0) }) {
		return errors.New("only tenants with a reference, and no negative weight, can be counted")
	}
	return nil
}
