package extent

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestWiden(t *testing.T) {
	for r, want := range map[Range]Range{{0, 1}: {0, 8}, {7, 9}: {0, 16}, {8, 16}: {8, 16}, {8, 8}: {8, 8}, {9, 9}: {8, 16}} {
		if got := r.Widen(8); got != want {
			t.Errorf("%v widens to %v, want %v", r, got, want)
		}
	}
}

func TestRemoveEverything(t *testing.T) {
	var s Set
	s.Add(Range{0, 1})
	s.Add(Range{1 << 60, 1<<60 + 1})
	if s.Remove(Range{End: math.MaxInt64}); s.Bytes() != 0 || len(s.Ranges()) != 0 {
		t.Errorf("%d bytes are left in %v", s.Bytes(), s.Ranges())
	}
}

type bitmap [160]bool

func (b *bitmap) fill(r Range, value bool) {
	for i := r.Start; i < r.End; i++ {
		b[i] = value
	}
}

func (b *bitmap) ranges(from int64) (ranges []Range, bytes int64) {
	for i := from; i < int64(len(b)); i++ {
		if !b[i] {
			continue
		}
		if bytes++; len(ranges) == 0 || ranges[len(ranges)-1].End != i {
			ranges = append(ranges, Range{Start: i})
		}
		ranges[len(ranges)-1].End = i + 1
	}
	return ranges, bytes
}

func TestAgreesWithABitmap(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var s Set
		var b bitmap
		for range 300 {
			start := random.Int64N(128)
			r := Range{start, start + random.Int64N(1+random.Int64N(32))}
			switch random.IntN(5) {
			case 0, 1:
				s.Add(r)
				b.fill(r, true)
			case 2:
				s.Remove(r)
				b.fill(r, false)
			case 3:
				var want Range
				if rest, _ := b.ranges(start); len(rest) > 0 {
					want = Range{rest[0].Start, min(rest[0].End, rest[0].Start+r.Len()+1)}
				}
				if got, ok := s.Take(start, r.Len()+1); got != want || ok != (want.Len() > 0) {
					t.Fatalf("seed %d: took %v (%v) from %d, want %v", seed, got, ok, start, want)
				}
				b.fill(want, false)
			default:
				if r.End++; s.Overlaps(r) != slices.Contains(b[r.Start:r.End], true) {
					t.Fatalf("seed %d: %v overlaps %v: %v", seed, r, s.Ranges(), s.Overlaps(r))
				}
			}
			if want, bytes := b.ranges(0); !slices.Equal(s.Ranges(), want) || s.Bytes() != bytes {
				t.Fatalf("seed %d: %d bytes in %v, want %d in %v", seed, s.Bytes(), s.Ranges(), bytes, want)
			}
		}
	}
}
