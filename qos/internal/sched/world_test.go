package sched

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

var models sync.Map

func model(t testing.TB, spec string) *learn.Model {
	t.Helper()
	if m, ok := models.Load(spec); ok {
		return m.(*learn.Model)
	}
	m, err := learn.Load(spec)
	if err != nil {
		m = drive(t, spec).Model()
	}
	models.Store(spec, m)
	return m
}

func drive(t testing.TB, spec string) *learn.Drive {
	t.Helper()
	d, err := learn.NewDrive(spec, 1)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// A tenant is a closed-loop program on a volume.
type tenant struct {
	reference  string // empty for best-effort
	strict     bool
	admission  Admission
	op         learn.Op
	size       int64
	sequential bool
	depth      int
	think      time.Duration
	from       time.Duration // when it starts
	background bool
	joins      bool   // the volume of the tenant before it
	then       []Work // what follows each transfer at once, such as a sync
}

type outcome struct {
	iops    float64
	longest time.Duration // of its requests' latencies
	owed    time.Duration // the price of those that were served as guaranteed
	p95     time.Duration // of the same
	usage   Usage
	flushes int // of the drive's cache, that its writes were told to make
}

const (
	runTime = 20 * time.Second
	// turnaround is the least time from a reply to the program's next request.
	turnaround = 20 * time.Microsecond
)

// run plays the tenants on one analytic drive, on a virtual clock.
func run(t testing.TB, host string, tenants ...tenant) []outcome {
	t.Helper()
	type event struct {
		at   time.Duration
		r    *Request
		done bool
	}
	steps, latencies := map[*Request]int{}, make([][]time.Duration, len(tenants))
	var events []event // latest first
	post := func(e event) {
		i, _ := slices.BinarySearchFunc(events, e, func(a, b event) int { return int(b.at - a.at) })
		events = slices.Insert(events, i, e)
	}
	disk, d := drive(t, host), NewDevice(model(t, host).Traits())
	length := runTime
	if !d.traits.Seeks {
		length /= 10
	}
	random := rand.New(rand.NewPCG(1, 2))
	queues, outcomes, cursors := make([]*Queue, len(tenants)), make([]outcome, len(tenants)), make([]int64, len(tenants))
	for i, tn := range tenants {
		if tn.joins {
			queues[i] = queues[i-1]
		} else {
			queues[i] = NewQueue(NewAccount())
			d.Admit(0, queues[i], tn.admission)
		}
		if tn.reference != "" {
			SetPromise(queues[i].account, 0, model(t, tn.reference), tn.strict)
		}
		for range max(tn.depth, 1) {
			post(event{at: tn.from + 1, r: &Request{Owner: i}})
		}
	}
	for now, retryAt := time.Duration(0), time.Duration(0); now < length; {
		if last := len(events) - 1; last < 0 && retryAt == 0 {
			t.Fatalf("the scheduler went to sleep for good at %v, with %d requests waiting", now, d.waiting)
		} else if last < 0 || retryAt != 0 && retryAt < events[last].at {
			now = retryAt
		} else {
			e := events[last]
			events, now = events[:last], e.at
			i := e.r.Owner.(int)
			if tn := tenants[i]; e.done {
				d.Done(now, e.r)
				latencies[i] = append(latencies[i], now-e.r.arrival)
				if e.r.tier == guaranteed {
					outcomes[i].owed += e.r.price
				}
				if e.r.EmptiesCache {
					outcomes[i].flushes++
				}
				pause := turnaround
				if steps[e.r] = (steps[e.r] + 1) % (1 + len(tn.then)); steps[e.r] == 0 {
					outcomes[i].iops += 1 / (length - tn.from).Seconds()
					pause += tn.think
				}
				post(event{at: now + pause, r: e.r})
			} else if step := steps[e.r]; step > 0 {
				e.r.Work = tn.then[step-1]
				d.Submit(now, queues[i], e.r)
			} else {
				const file = 16 << 30
				if cursors[i] += tn.size; !tn.sequential {
					cursors[i] = random.Int64N(file/tn.size) * tn.size
				}
				e.r.Work = Work{Request: learn.Request{Op: tn.op, Address: cursors[i], Size: tn.size}, Background: tn.background}
				d.Submit(now, queues[i], e.r)
			}
		}
		for {
			var r *Request
			if r, retryAt = d.Next(now); r == nil {
				break
			}
			placed := onDrive(r.Work)
			placed.Address = (placed.Address + int64(r.Owner.(int))*(20<<30)) % disk.Capacity()
			post(event{at: disk.Serve(now, placed), r: r, done: true})
		}
		if retryAt != 0 && retryAt <= now {
			t.Fatalf("at %v the scheduler asks to be called at %v", now, retryAt)
		}
	}
	for i, q := range queues {
		outcomes[i].usage = UsageOf(q.account, length)
		if slices.Sort(latencies[i]); len(latencies[i]) > 0 {
			outcomes[i].longest, outcomes[i].p95 = slices.Max(latencies[i]), latencies[i][len(latencies[i])*95/100]
		}
	}
	return outcomes
}

// onDrive has syncs and metadata write to a journal, which lies apart from the data.
func onDrive(w Work) learn.Request {
	if w.Kind == Transfer {
		return w.Request
	}
	return learn.Request{Op: learn.Write, Address: 17 << 30, Size: max(w.Size, 4<<10)}
}

// alone is the tenant's throughput on a drive of its own, with no scheduler.
func alone(t testing.TB, host string, tn tenant) float64 {
	t.Helper()
	disk, random := drive(t, host), rand.New(rand.NewPCG(3, 4))
	ready := make([]time.Duration, max(tn.depth, 1))
	const requests = 3000
	var address int64
	for range requests {
		if address += tn.size; !tn.sequential {
			address = random.Int64N(16<<30/tn.size) * tn.size
		}
		i := slices.Index(ready, slices.Min(ready))
		ready[i] = disk.Serve(ready[i], learn.Request{Op: tn.op, Address: address, Size: tn.size}) + turnaround
		for _, w := range tn.then {
			ready[i] = disk.Serve(ready[i], onDrive(w)) + turnaround
		}
		ready[i] += tn.think
	}
	return requests / slices.Max(ready).Seconds()
}
