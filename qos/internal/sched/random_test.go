package sched

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// A jumble makes random calls for a few accounts, each of which has a queue on a disk and on two flash devices.
type jumble struct {
	*testing.T
	random   *rand.Rand
	now      time.Duration
	accounts []*Account
	devices  []*jumbleDevice
	releases []func() // each ends a hold or a call
}

type jumbleDevice struct {
	*Device
	name     string
	queues   []*Queue // by account
	waiting  []*Request
	inFlight []*Request // each Owner is the time when it finishes
	retryAt  time.Duration
}

func oneOf[T any](j *jumble, choices ...T) T { return choices[j.random.IntN(len(choices))] }

func newJumble(t *testing.T, seed uint64) *jumble {
	j := &jumble{T: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Second}
	for range 2 + j.random.IntN(3) {
		j.accounts = append(j.accounts, NewAccount())
	}
	for _, name := range []string{oneOf(j, "hdd-15k", "4xhdd-15k"), "sata-ssd", "nvme"} {
		d := &jumbleDevice{Device: NewDevice(model(t, name).Traits()), name: name}
		for _, a := range j.accounts {
			d.queues = append(d.queues, NewQueue(a))
		}
		j.devices = append(j.devices, d)
	}
	for i := range j.accounts {
		j.promise(i)
	}
	return j
}

// start calls Next as a gate does, and checks that whatever is left waiting will be looked at again.
func (j *jumble) start(d *jumbleDevice) {
	for {
		var r *Request
		if r, d.retryAt = d.Next(j.now); r == nil {
			break
		}
		i := slices.Index(d.waiting, r)
		if i < 0 {
			j.Fatalf("%s starts a request that is not waiting", d.name)
		}
		r.Owner = j.now + 1 + r.estimate*oneOf[time.Duration](j, 1, 1, 1, 2, 10)
		d.waiting, d.inFlight = slices.Delete(d.waiting, i, i+1), append(d.inFlight, r)
	}
	if d.retryAt != 0 && d.retryAt <= j.now {
		j.Fatalf("at %v %s asks to be called at %v", j.now, d.name, d.retryAt)
	}
	if len(d.waiting) > 0 && len(d.inFlight) == 0 && d.retryAt == 0 {
		j.Fatalf("at %v %s goes to sleep for good, with %d requests waiting", j.now, d.name, len(d.waiting))
	}
	for i, q := range d.queues {
		if q.waiting > 0 && q.inFlight == 0 && q.byTier.heap == nil && q.byWake.heap == nil {
			j.Fatalf("at %v queue %d of %s waits in no heap", j.now, i, d.name)
		}
	}
}

// pass lets requests finish and timers fire for so long.
func (j *jumble) pass(length time.Duration) {
	for end := j.now + length; j.now < end; {
		next := end
		for _, d := range j.devices {
			if d.retryAt != 0 {
				next = min(next, d.retryAt)
			}
			for _, r := range d.inFlight {
				next = min(next, r.Owner.(time.Duration))
			}
		}
		j.now = next
		for _, d := range j.devices {
			if i := slices.IndexFunc(d.inFlight, func(r *Request) bool { return r.Owner == j.now }); i >= 0 {
				d.Done(j.now, d.inFlight[i])
				d.inFlight = slices.Delete(d.inFlight, i, i+1)
				j.start(d)
			} else if d.retryAt == j.now {
				j.start(d)
			}
		}
	}
}

func (j *jumble) promise(account int) {
	var reference *learn.Model
	if spec := oneOf(j, "", "", "hdd-5400", "ebs-gp3", "sata-ssd", "nvme"); spec != "" {
		reference = model(j, spec)
	}
	SetPromise(j.accounts[account], j.now, reference, j.random.IntN(4) == 0)
	for _, d := range j.devices {
		d.Review(j.now, d.queues[account])
		j.start(d)
	}
}

func (j *jumble) work() Work {
	w := Work{
		Kind:       oneOf(j, Transfer, Transfer, Transfer, Transfer, Transfer, Sync, DataSync, Metadata),
		Purpose:    oneOf(j, Asked, Asked, Asked, Extra, Overhead),
		Background: j.random.IntN(4) == 0,
	}
	if w.Kind == Transfer || w.Kind == Metadata {
		w.Op, w.Size = oneOf(j, learn.Read, learn.Write), oneOf[int64](j, 4<<10, 64<<10, 1<<20)
		w.Address = j.random.Int64N(1<<10) << 20
	}
	return w
}

func (j *jumble) step() {
	i, d := j.random.IntN(len(j.accounts)), oneOf(j, j.devices...)
	a, q := j.accounts[i], d.queues[i]
	switch n := j.random.IntN(100); {
	case n < 35:
		for range oneOf(j, 1, 1, 1, 2, 12) {
			r := &Request{Work: j.work()}
			d.waiting = append(d.waiting, r)
			d.Submit(j.now, q, r)
			j.start(d)
		}
	case n < 40 && len(d.waiting) > 0:
		k := j.random.IntN(len(d.waiting))
		d.Withdraw(j.now, d.waiting[k])
		d.waiting = slices.Delete(d.waiting, k, k+1)
		j.start(d)
	case n < 44:
		d.Admit(j.now, q, Admission{Guaranteed: j.random.IntN(3) > 0, Share: j.random.Float64()})
		j.start(d)
	case n < 49:
		j.promise(i)
	case n < 52:
		throttled := j.random.IntN(2) == 0
		Hold(a, j.now, 1, throttled)
		j.releases = append(j.releases, func() { Hold(a, j.now, -1, throttled) })
	case n < 56:
		began := j.now
		BeginCall(a, began)
		j.releases = append(j.releases, func() {
			if pause := EndCall(a, j.now, 4<<10, oneOf(j, 0, j.now-began)); pause < 0 || pause > starvationLimit {
				j.Fatalf("a call is to wait for %v", pause)
			}
		})
	case n < 64 && len(j.releases) > 0:
		k := j.random.IntN(len(j.releases))
		j.releases[k]()
		j.releases = slices.Delete(j.releases, k, k+1)
	case n < 68:
		sharing := ShareCores(j.now, j.accounts, 2, oneOf(j, 0, 0.5))
		for _, d := range j.devices {
			sharing.Apply(j.now, d.Device)
			j.start(d)
		}
	case n < 70:
		Charge(a, j.now, j.work())
	default:
		j.pass(oneOf(j, 20*time.Microsecond, 300*time.Microsecond, 2*ms, 10*ms, 60*ms))
	}
}

// finish ends the holds and calls, and checks that all work gets done and leaves no count behind.
func (j *jumble) finish() {
	for _, release := range j.releases {
		release()
	}
	for _, d := range j.devices {
		for len(d.waiting)+len(d.inFlight) > 0 {
			before := 2*len(d.waiting) + len(d.inFlight)
			if j.pass(time.Minute); 2*len(d.waiting)+len(d.inFlight) == before {
				j.Fatalf("%s has done nothing for a minute, with %d requests waiting", d.name, len(d.waiting))
			}
		}
		j.wantZeros(d.name, d.Device.waiting, d.Device.inFlight, d.lanesTaken, d.ration.needy, int(d.ration.started-d.ration.finished), len(d.wake),
			len(d.tiers[guaranteed]), len(d.tiers[overcommitted]), len(d.tiers[spare]), len(d.tiers[bestEffort]))
		for _, q := range d.queues {
			d.Admit(j.now, q, Admission{})
			j.wantZeros("a queue of "+d.name, q.waiting, q.inFlight, q.forProgram, q.syncing, q.lanes, int(q.bytes), int(q.booked))
		}
	}
	for _, a := range j.accounts {
		u := UsageOf(a, j.now)
		j.wantZeros("an account", a.outstanding, a.background, a.transfers, a.syncs, a.awaited, a.throttled, u.Waiting, int(a.guarantees.Load()))
		if u.Throttled > u.Waited || u.Waited > j.now || u.Backlogged > j.now || u.Asked > u.Reference+u.Calls || u.Lag > maxDebt {
			j.Errorf("after %v an account's usage is %+v", j.now, u)
		}
	}
}

func (j *jumble) wantZeros(of string, counts ...int) {
	if slices.ContainsFunc(counts, func(n int) bool { return n != 0 }) {
		j.Errorf("%s is left with the counts %v", of, counts)
	}
}

func TestRandomCallsLeaveNothingWaitingAndNothingCounted(t *testing.T) {
	t.Parallel()
	for seed := range uint64(500) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			j := newJumble(t, seed)
			for range 500 {
				j.step()
			}
			j.finish()
		})
	}
}
