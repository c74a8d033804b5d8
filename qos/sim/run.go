package sim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// Run plays a simulation, and returns an outcome for each tenant.
func Run(ctx context.Context, s Simulation) ([]Outcome, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	clients := make([]*client, len(s.Tenants))
	for i := range s.Tenants {
		c := &client{Tenant: &s.Tenants[i], random: rand.New(rand.NewPCG(s.Seed, uint64(i))), interval: s.Interval}
		if s.Interval > 0 {
			c.outcome.Series = make([]float64, s.Duration/s.Interval)
		}
		clients[i] = c
	}
	host, err := s.host()
	if err != nil {
		return nil, err
	}
	playing := clients
	if s.Scheduler == Dedicated {
		playing, err = s.dedicate(clients)
	} else {
		err = s.shareDrives(clients)
	}
	if err == nil {
		err = play(ctx, playing, s.Duration, s.report)
	}
	if err != nil {
		return nil, err
	}
	outcomes := make([]Outcome, len(clients))
	for i, c := range clients {
		c.conclude(s.Duration)
		if c.account != nil {
			c.assess(s.Duration, host)
		}
		outcomes[i] = c.outcome
	}
	return outcomes, nil
}

func (s *Simulation) report(fraction float64) {
	if s.Progress != nil {
		s.Progress(fraction)
	}
}

func (s *Simulation) check() error {
	if s.Duration <= 0 {
		return errors.New("a simulation needs a duration")
	}
	for _, t := range s.Tenants {
		if t.Drive < 0 || t.Drive >= len(s.Drives) {
			return fmt.Errorf("tenant %q is on no drive", t.Name)
		}
		if s.Scheduler == VirtualClock && !(t.IOPS > 0) {
			return fmt.Errorf("tenant %q has no IOPS bound for %s", t.Name, VirtualClock)
		}
		for _, p := range t.Phases {
			if p.Depth > 0 && len(p.Trace) == 0 && p.Size <= 0 || p.Start < 0 || p.Think < 0 {
				return fmt.Errorf("tenant %q has a phase with no request size or a negative time", t.Name)
			}
		}
	}
	return nil
}

// host describes the drives to the planner, with no volumes yet.
func (s *Simulation) host() (*qos.Host, error) {
	h := new(qos.Host)
	for _, d := range s.Drives {
		drive, err := learn.NewDrive(d.Spec, 0)
		if err != nil {
			return nil, err
		}
		h.Backings = append(h.Backings, qos.Backing{
			Name: d.Name, Device: d.Name, Model: drive.Model(), Readable: true, Writable: true,
			FreeBytes: drive.Capacity(), TotalBytes: drive.Capacity(),
		})
	}
	return h, nil
}

// dedicate gives each client that has a reference a station of its own, and returns those clients.
func (s *Simulation) dedicate(clients []*client) (playing []*client, err error) {
	for _, c := range clients {
		if c.Reference == nil {
			continue
		}
		c.station = &station{queuer: new(firstCome), serve: servePrices(c)}
		if c.ReferenceDrive != "" {
			drive, err := learn.NewDrive(c.ReferenceDrive, s.Seed)
			if err != nil {
				return nil, err
			}
			c.station.serve = drive.Serve
		}
		playing = append(playing, c)
	}
	return playing, nil
}

// servePrices stands in for a reference that is known only by its model.
func servePrices(c *client) func(time.Duration, learn.Request) time.Duration {
	stream := c.Reference.NewStream()
	var booked []time.Duration // when the outstanding requests finish
	var free time.Duration
	return func(now time.Duration, r learn.Request) time.Duration {
		for len(booked) > 0 && booked[0] <= now {
			booked = booked[1:]
		}
		free = max(now, free) + stream.Next(r, max(now-free, 0), len(booked)+1)
		booked = append(booked, free)
		return free
	}
}

// shareDrives puts the clients on the drives, spread evenly over each, and admits them in order.
func (s *Simulation) shareDrives(clients []*client) error {
	for i, d := range s.Drives {
		drive, err := learn.NewDrive(d.Spec, s.Seed)
		if err != nil {
			return err
		}
		traits := drive.Model().Traits()
		st := &station{serve: drive.Serve}
		switch s.Scheduler {
		case ReferenceClock:
			st.queuer = referenceClock{sched.NewDevice(traits)}
		case VirtualClock:
			st.queuer = &virtualClock{depth: max(traits.Depth, 2), byClient: map[*client]*flow{}}
		case FirstCome:
			st.queuer = new(firstCome)
		default:
			return fmt.Errorf("unknown scheduler %q", s.Scheduler)
		}
		var residents []*client
		for _, c := range clients {
			if c.Drive == i {
				residents = append(residents, c)
			}
		}
		var promised float64
		for j, c := range residents {
			c.station, c.base = st, drive.Capacity()/int64(len(residents))*int64(j)&^(1<<20-1)
			if q, ok := st.queuer.(referenceClock); ok {
				promised += c.admit(q.device, admission.Share(c.Reference, drive.Model()), promised)
			}
		}
	}
	return nil
}

// admit opens the client's account, and returns how much more of the device is then promised.
func (c *client) admit(device *sched.Device, share, promised float64) float64 {
	c.account = sched.NewAccount()
	sched.SetPromise(c.account, 0, c.Reference, c.Strict)
	c.queue = sched.NewQueue(c.account)
	c.outcome.Share, c.outcome.Guaranteed = share, c.Reference != nil && admission.Fits(promised, share)
	device.Admit(0, c.queue, sched.Admission{Guaranteed: c.outcome.Guaranteed, Share: share})
	if !c.outcome.Guaranteed {
		return 0
	}
	return share
}

// assess adds what the client's account knows to its outcome.
func (c *client) assess(end time.Duration, host *qos.Host) {
	u, o := sched.UsageOf(c.account, end), &c.outcome
	if u.Backlogged > 0 {
		o.Attainment = float64(u.Reference) / float64(u.Backlogged)
	}
	active := max(o.Active, 1).Seconds()
	o.Loads = host.Price(qos.Traffic{
		Sample: c.account.Recent(), Requests: float64(o.Requests) / active,
		Reference: u.Reference.Seconds() / active, Backlogged: u.Backlogged.Seconds() / active,
	})
}
