package sched

import (
	"fmt"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// BenchmarkNext is one request's whole passage, with its prediction, among busy volumes.
func BenchmarkNext(b *testing.B) {
	for _, host := range []string{"hdd-15k", "nvme"} {
		for _, volumes := range []int{1, 10, 1000} {
			b.Run(fmt.Sprintf("%s/volumes=%d", host, volumes), func(b *testing.B) {
				d, now := NewDevice(model(b, host).Traits()), time.Second
				for i := range volumes {
					a := NewAccount()
					SetPromise(a, now, model(b, "hdd-7200"), false)
					q := NewQueue(a)
					for range 2 {
						d.Submit(now, q, &Request{Work: Work{Request: learn.Request{Address: int64(i) << 30, Size: 4096}}})
					}
				}
				step := func() {
					r, _ := d.Next(now)
					now += 100 * time.Microsecond
					d.Done(now, r)
					r.Address = (r.Address*31 + 1<<20) % (1 << 36)
					d.Submit(now, r.queue, r)
				}
				for range volumes * historyLength {
					step()
				}
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
			})
		}
	}
}
