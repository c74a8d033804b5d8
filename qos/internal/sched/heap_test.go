package sched

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestHeapsAgreeWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var heaps [2]heap
	keys := [2]map[*Queue]time.Duration{{}, {}}
	queues := make([]*Queue, 50)
	for i := range queues {
		queues[i] = NewQueue(nil)
	}
	for step := range 20000 {
		q, h := queues[random.IntN(len(queues))], random.IntN(3)
		delete(keys[0], q)
		delete(keys[1], q)
		if h == 2 {
			q.byTier.leave()
		} else {
			keys[h][q] = time.Duration(random.IntN(100))
			heaps[h].put(&q.byTier, keys[h][q])
		}
		for h := range heaps {
			if len(heaps[h]) != len(keys[h]) {
				t.Fatalf("step %d: %d entries for %d keys", step, len(heaps[h]), len(keys[h]))
			}
			for _, key := range keys[h] {
				if top := keys[h][heaps[h].top()]; key < top {
					t.Fatalf("step %d: %v is on top, over %v", step, top, key)
				}
			}
		}
	}
}
