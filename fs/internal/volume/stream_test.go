package volume

import (
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/qos"
)

func TestWhichFilesAreFlushedAtOnce(t *testing.T) {
	const mib = 1 << 20
	runs := func(count int, stride int64) (starts []int64) {
		for i := range int64(count) {
			starts = append(starts, i*stride)
		}
		return starts
	}
	share := func(s *site) {
		for _, q := range []*qos.Queue{s.disk.Gate.NewQueue(qos.NewAccount()), s.queue} {
			_ = s.inTurn(new(Caller), q, qos.Work{Kind: qos.Sync}, func() error { return nil })
		}
	}
	for name, c := range map[string]struct {
		writes  []int64 // of a MiB each
		prepare func(*site)
		want    bool
	}{
		"a long run":         {writes: runs(32, mib), want: true},
		"a short run":        {writes: runs(31, mib)},
		"scattered writes":   {writes: runs(64, 2*mib)},
		"a rewritten file":   {writes: append(runs(2, mib), runs(64, mib)...)},
		"on a slow device":   {writes: runs(32, mib), prepare: func(s *site) { s.disk.Traits.BytesPerSecond[1] = 150e6 }},
		"on a shared device": {writes: runs(32, mib), prepare: share},
		"of a strict volume": {writes: runs(32, mib), prepare: func(s *site) { s.volume.Configure(Settings{Strict: true}) }},
	} {
		t.Run(name, func(t *testing.T) {
			s := unmounted(t).site(1)
			if !s.disk.Real() {
				t.Skip("the temporary folder is in memory")
			}
			if c.prepare != nil {
				c.prepare(s)
			}
			older, f := &dirtyFile{since: time.Now()}, &dirtyFile{since: time.Now()}
			w := &writeBehind{site: s, order: []*dirtyFile{older, f}}
			for _, start := range c.writes {
				r := extent.Range{Start: start, End: start + mib}
				f.set.Add(r)
				w.followStreamLocked(f, r)
			}
			if first := w.order[0] == f && w.order[1] == older; first != c.want || f.hastened() != c.want {
				t.Errorf("first: %v, hastened: %v", first, f.hastened())
			}
		})
	}
}
