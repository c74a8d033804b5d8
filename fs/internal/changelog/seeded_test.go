package changelog

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

func eachSeed(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	for seed := range uint64(10) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

// randomRecord has strings of under 2^sizeBits bytes, and more short ones than long.
func randomRecord(random *rand.Rand, sizeBits int) Record {
	text := func() []byte {
		b := make([]byte, random.IntN(1<<random.IntN(sizeBits+1)))
		for i := range b {
			b[i] = byte(random.Uint32())
		}
		return b
	}
	r := Record{Kind: Operation + Kind(random.IntN(2))}
	for range random.IntN(4) {
		switch random.IntN(3) {
		case 0:
			r.Changes = append(r.Changes, meta.Change{Key: string(text()), Value: text()})
		case 1:
			r.Changes = append(r.Changes, meta.Change{Key: string(text()), Delete: true})
		default:
			r.Barriers = append(r.Barriers, Barrier{
				random.Uint32() >> random.IntN(32), random.Uint64() >> random.IntN(64), random.Uint64(), random.Int64(), random.Int64(), random.Int64(), string(text()),
			})
		}
	}
	return r
}

func TestTheLastTwoBatchesAreReadBack(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		l, path := newLog(t)
		var sealed []Record
		for batch := uint64(1); batch <= 8; batch++ {
			var open []Record
			for range random.IntN(1 << random.IntN(9)) {
				open = append(open, randomRecord(random, 16))
			}
			add(l, open...)
			expect(t, path, testID, batch, false, open...)
			if batch > 1 {
				expect(t, path, testID, batch-1, true, sealed...)
				l.Committed()
			}
			l.Seal()
			sealed = open
		}
	})
}

func TestDamageLeavesJustTheRecordsBeforeIt(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		l, path := newLog(t)
		var records []Record
		var ends []int64
		for range 8 {
			r := randomRecord(random, 5)
			add(l, r)
			records, ends = append(records, r), append(ends, l.used.Load())
		}
		l.Seal()
		size := ends[len(ends)-1] + headerBytes + 1
		written, err := os.ReadFile(path)
		must(t, err)
		sound := written[startOf(1):][:size]
		l.Close()
		expect(t, path, testID, 1, true, records...)

		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		must(t, err)
		defer f.Close()
		// The file is cut just behind the batch, or each damaged length would have the whole half read.
		for must(t, f.Truncate(startOf(1)+size)); size > 0; size-- {
			at := size - 1
			before, _ := slices.BinarySearch(ends, at+1)
			damaged := slices.Clone(sound)
			damaged[at] ^= byte(1 + random.IntN(255))
			_, err := f.WriteAt(damaged, startOf(1))
			must(t, err)
			expect(t, path, testID, 1, false, records[:before]...)
			must(t, f.Truncate(startOf(1)+at))
			expect(t, path, testID, 1, false, records[:before]...)
		}
	})
}
