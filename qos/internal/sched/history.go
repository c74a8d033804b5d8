package sched

import "slices"

const historyLength = 512

// history remembers an account's latest transfers and tells watchers of each new one.
type history struct {
	ring     []Served
	oldest   int
	watchers []*func(Served)
}

func (h *history) add(s Served) {
	if len(h.ring) < historyLength {
		h.ring = append(h.ring, s)
	} else {
		h.ring[h.oldest] = s
		h.oldest = (h.oldest + 1) % historyLength
	}
	for _, watch := range h.watchers {
		(*watch)(s)
	}
}

// Recent returns the latest transfers, in the order in which they finished.
func (a *Account) Recent() []Served {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Concat(a.history.ring[a.history.oldest:], a.history.ring[:a.history.oldest])
}

// Watch calls watch with every transfer that finishes before stop is called. The scheduler's
// locks are held meanwhile, so watch must not block.
func (a *Account) Watch(watch func(Served)) (stop func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.history.watchers = append(a.history.watchers, &watch)
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.history.watchers = slices.DeleteFunc(a.history.watchers, func(w *func(Served)) bool { return w == &watch })
	}
}
