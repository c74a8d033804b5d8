package curve

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestFitRecoversADisk(t *testing.T) {
	want, random := Line{Sequential: 4e5, Random: 1.5e7, Seek: 550, PerByte: 50}, rand.New(rand.NewPCG(1, 1))
	var points []Point
	for i := range 4000 {
		p := Point{Size: float64(int(MinSize) << random.IntN(Sizes)), Distance: float64(i%2) * random.Float64() * 1e9}
		p.Time = want.At(p.Size, p.Distance) + float64(i%2)*(random.Float64()-0.5)*2.2e7
		points = append(points, p)
	}
	got := Fit(points)
	for _, p := range []Point{{4096, 0, 0}, {4096, 1e6, 0}, {4096, 9e8, 0}, {1 << 20, 0, 0}} {
		if ratio := got.At(p.Size, p.Distance) / want.At(p.Size, p.Distance); math.Abs(ratio-1) > 0.04 {
			t.Errorf("%+v is priced at %.2f of the truth", p, ratio)
		}
	}
}

func TestCompleteInterpolatesBeforeItExtrapolates(t *testing.T) {
	var s Speedup
	var alone [Sizes]float64
	for row := range alone {
		alone[row] = 500 + 40*float64(int(1)<<row)
	}
	// Four lanes, measured at depths 4 and 32, and at 16 for the smallest size alone.
	s[0][2], s[8][2], s[0][5], s[8][5], s[0][4] = 4, 4, 4, 4, 4
	s.Complete(alone)
	for _, size := range []int64{1, 4096, 100_000, 1 << 30} {
		for depth, want := range map[int]float64{1: 1, 2: 2, 3: 3, 8: 4, 16: 4, 1000: 4} {
			if got := s.At(size, depth); math.Abs(got/want-1) > 0.01 || !s.Valid() {
				t.Errorf("size %d at depth %d gains %v, want %v", size, depth, got, want)
			}
		}
	}
}
