package learn

import (
	"fmt"
	"testing"
)

func BenchmarkNext(b *testing.B) {
	trace := simulatedTrace("barracuda", 1<<16, alone)
	short := []*Trace{{Records: trace.Records[:5000]}}
	for name, m := range map[string]*Model{
		"bounds":      must(Load("iops=500")),
		"hdd-7200":    must(Load("hdd-7200")),
		"nvme":        must(Load("nvme")),
		"sbcart":      must(Train(short, TrainOptions{Learner: "sbcart"})),
		"sbcart-plus": must(Train(short, TrainOptions{})),
		"largest":     must(Train([]*Trace{trace}, TrainOptions{})),
	} {
		b.Run(name, func(b *testing.B) {
			s := m.NewStream()
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				s.Next(trace.Records[i%(1<<16)].Request, 0, 1+i%8)
			}
		})
	}
}

func BenchmarkTrain(b *testing.B) {
	for _, rows := range []int{5000, 1_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			traces := []*Trace{simulatedTrace("barracuda", rows, alone)}
			b.ReportAllocs()
			for b.Loop() {
				must(Train(traces, TrainOptions{}))
			}
		})
	}
}
