package sched

import "time"

// A position is where a queue is in one heap.
type position struct {
	queue *Queue
	heap  *heap // nil when in none
	index int
}

type heapEntry struct {
	key time.Duration
	at  *position
}

// A heap orders queues by a key, least first. It is four-ary with the keys inline, and not
// container/heap, because every request passes through it.
type heap []heapEntry

const heapFanOut = 4

func (h heap) top() *Queue {
	if len(h) == 0 {
		return nil
	}
	return h[0].at.queue
}

// put enters p under key, taking it out of any other heap.
func (h *heap) put(p *position, key time.Duration) {
	if p.heap != h {
		p.leave()
		p.heap, p.index = h, len(*h)
		*h = append(*h, heapEntry{})
	} else if (*h)[p.index].key == key {
		return
	}
	h.sift(p.index, heapEntry{key, p})
}

func (p *position) leave() {
	h := p.heap
	if h == nil {
		return
	}
	p.heap = nil
	n := len(*h) - 1
	last := (*h)[n]
	(*h)[n] = heapEntry{}
	*h = (*h)[:n]
	if last.at != p {
		h.sift(p.index, last)
	}
}

// sift fills the hole at i with e, moving it up or down to where it belongs.
func (h heap) sift(i int, e heapEntry) {
	fill := func(from int) {
		h[i] = h[from]
		h[i].at.index = i
		i = from
	}
	for i > 0 && h[(i-1)/heapFanOut].key > e.key {
		fill((i - 1) / heapFanOut)
	}
	for first := i*heapFanOut + 1; first < len(h); first = i*heapFanOut + 1 {
		least := first
		for c := first + 1; c < min(first+heapFanOut, len(h)); c++ {
			if h[c].key < h[least].key {
				least = c
			}
		}
		if h[least].key > e.key { // on a tie, the one that has waited goes first
			break
		}
		fill(least)
	}
	h[i] = e
	e.at.index = i
}
