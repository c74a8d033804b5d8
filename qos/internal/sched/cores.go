package sched

import (
	"slices"
	"time"
)

// Every call costs the host's cores something, whether or not it reaches a device. While programs wait for
// a core, two things give way. Calls that take no turn are held to an equal part for each volume, if a
// guaranteed one needs less than that. And the devices' rations are cut, if a guaranteed one is behind.
const (
	// CorePeriod is how often the cores should be shared out anew.
	CorePeriod = 50 * time.Millisecond
	// The cores are short if something has waited for one for this part of the time.
	shortPressure = 0.15
	// callCores is the part of the cores that such calls may then take.
	callCores = 0.5
	// partLife is how long a volume is held to its part after the cores were last short.
	partLife = time.Second
	wakeLife = 4 * CorePeriod
	// callCredit is how much of its part a volume may take at once.
	callCredit = 4 * time.Millisecond
)

// A callMeter is an account's use of the cores. The account's lock guards it.
type callMeter struct {
	cost  time.Duration // of the calls that took no turn since the last sharing
	calls int           // of all kinds

	part  float64 // of a core
	until time.Duration
	clock time.Duration // when its calls so far would have ended, at that pace

	wake, wakeUntil time.Duration // see SetWake
}

// SetWake says how long the account's program has lately waited for a core after each answer. On a disk of
// its own, most calls would not have put it to sleep.
func SetWake(a *Account, now, wait time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.calls.wake, a.calls.wakeUntil = min(wait, maxCallDebt), now+wakeLife
}

// transit is how long a program takes to hear of an answer and call again.
func (m *callMeter) transit(now time.Duration) time.Duration {
	if now < m.wakeUntil {
		return callTransit + m.wake
	}
	return callTransit
}

func (m *callMeter) add(now, cost time.Duration) (pause time.Duration) {
	if m.cost += cost; m.part == 0 || now >= m.until {
		return 0
	}
	m.clock = max(m.clock, now-cost) + time.Duration(float64(min(cost, callCredit))/m.part)
	if lead := m.clock - now; float64(lead)*m.part > float64(callCredit) {
		return min(lead, starvationLimit)
	}
	return 0
}

// A Sharing is what ShareCores found.
type Sharing struct {
	Busy  []*Account // that still make calls, in order
	Late  []*Account // of those, the guaranteed ones that are behind
	Short bool       // of cores
}

// Apply has a device's ration follow the sharing. Call [Device.Next] afterwards.
func (s Sharing) Apply(now time.Duration, d *Device) {
	switch {
	case len(s.Late) == 0:
	case !s.Short:
		d.raiseRation(now)
	case len(s.Late) == 1:
		d.cutRation(now, s.Late[0])
	default:
		d.cutRation(now, nil)
	}
}

// ShareCores is called every CorePeriod, with the accounts that have made calls lately.
// pressure is the part of that period for which something waited for a core.
func ShareCores(now time.Duration, accounts []*Account, cores int, pressure float64) (s Sharing) {
	var demands []float64
	least := float64(cores) // of a guaranteed volume
	for _, a := range accounts {
		a.mu.Lock()
		m := &a.calls
		demand := float64(m.cost) / float64(CorePeriod)
		if now < m.until && m.clock > now-callCredit {
			demand = float64(cores) // it takes all that it is given
		}
		if m.calls > 0 || m.clock > now {
			s.Busy, demands = append(s.Busy, a), append(demands, demand)
		}
		if m.calls > 0 && a.guarantees.Load() > 0 && a.reference != nil {
			if least = min(least, demand); a.lag(a.changed) > laggerThreshold {
				s.Late = append(s.Late, a)
			}
		}
		m.cost, m.calls = 0, 0
		a.mu.Unlock()
	}
	s.Short = pressure >= shortPressure
	if part := equalPart(demands, callCores*float64(cores)); s.Short && least < part {
		for _, a := range s.Busy {
			a.mu.Lock()
			a.calls.part, a.calls.until = part, now+partLife
			a.mu.Unlock()
		}
	}
	return s
}

// equalPart is the most that each may have of a total, if those that want less leave the rest to the others.
func equalPart(demands []float64, total float64) float64 {
	slices.Sort(demands)
	for i, demand := range demands {
		if part := total / float64(len(demands)-i); demand > part || i == len(demands)-1 {
			return part
		}
		total -= demand
	}
	return total
}
