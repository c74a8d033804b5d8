package plan

import (
	"fmt"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

const (
	mib, gib = 1 << 20, 1 << 30
	tick     = 5 * time.Second
	hdd, ssd = 0, 1
)

// A world is a disk and an SSD on a virtual clock, whose files move at once when the planner says so.
type world struct {
	*Planner
	testing.TB
	now     time.Time
	host    Host
	stock   map[string][]*testFile
	history []Move
	failing bool
	scans   int
}

type testFile struct {
	File
	// Reads a second, of 4 KiB at random and of 128 KiB in order.
	random, sequential float64
}

func model(t testing.TB, name string) *learn.Model {
	m, err := learn.Named(name)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func newWorld(t testing.TB, flashBytes int64) *world {
	w := &world{Planner: NewPlanner(DefaultPolicy()), TB: t, now: time.Unix(1e9, 0), stock: map[string][]*testFile{}}
	for _, b := range []Backing{{Name: "hdd", Model: model(t, "hdd-7200"), TotalBytes: 4000 * gib}, {Name: "ssd", Model: model(t, "sata-ssd"), TotalBytes: flashBytes}} {
		b.Device, b.FreeBytes, b.Readable, b.Writable = b.Name, b.TotalBytes, true, true
		w.host.Backings = append(w.host.Backings, b)
	}
	return w
}

// volume adds a guaranteed volume with the given loads on the disk and the SSD. The result is good until the next call.
func (w *world) volume(name string, home int, loads ...float64) *Volume {
	v := Volume{Name: name, Home: home, Tiering: true, Guaranteed: true, Stakes: []Stake{{Share: 0.2}, {Share: 0.2}}}
	v.Stakes[home].Granted = true
	w.host.Backings[home].Promised += 0.2
	for b, load := range loads {
		v.Stakes[b].Load = load
	}
	w.host.Volumes = append(w.host.Volumes, v)
	return w.find(name)
}

func (w *world) find(name string) *Volume {
	for i := range w.host.Volumes {
		if w.host.Volumes[i].Name == name {
			return &w.host.Volumes[i]
		}
	}
	return nil
}

func (w *world) file(volume string, on int, bytes int64, random, sequential float64) *testFile {
	f := &testFile{File{Inode: uint64(len(w.stock[volume]) + 1), Bytes: bytes}, random, sequential}
	w.stock[volume] = append(w.stock[volume], f)
	w.put(volume, f, on, 1)
	return f
}

func (w *world) put(volume string, f *testFile, on int, sign int64) {
	s := &w.find(volume).Stakes[on]
	s.Bytes, s.Files = s.Bytes+sign*f.Bytes, s.Files+sign
	w.host.Backings[on].FreeBytes -= sign * f.Bytes
	f.Backing = w.host.Backings[on].Name
}

func (w *world) File(volume string, inode uint64) (File, bool) {
	if inode > uint64(len(w.stock[volume])) {
		return File{}, false
	}
	return w.stock[volume][inode-1].File, true
}

func (w *world) Files(volume string, visit func(File)) {
	w.scans++
	for _, f := range w.stock[volume] {
		visit(f.File)
	}
}

// run plays for a while, and returns the moves that were tried.
func (w *world) run(d time.Duration) []Move {
	before := len(w.history)
	for end := w.now.Add(d); w.now.Before(end); {
		w.now = w.now.Add(tick)
		for name, files := range w.stock {
			activity := map[uint64]Activity{}
			for _, f := range files {
				if r, s := f.random*tick.Seconds(), f.sequential*tick.Seconds(); r+s > 0 {
					activity[f.Inode] = Activity{[2]float64{r}, [2]float64{s}, [2]float64{r*4096 + s*(128<<10)}}
				}
			}
			w.Observe(w.now, name, activity)
		}
		for _, m := range w.Plan(w.now, &w.host, w) {
			w.apply(m)
		}
	}
	return w.history[before:]
}

func (w *world) apply(m Move) {
	w.history = append(w.history, m)
	if w.failing {
		w.Finish(w.now, m, 0, true)
		return
	}
	from, to := w.host.index(m.From), w.host.index(m.To)
	for _, f := range w.stock[m.Volume] {
		if f.Inode == m.Inode || m.Inode == 0 && f.Backing == m.From {
			if f.Pinned || f.Backing != m.From {
				w.Errorf("%+v moves %+v", m, f)
			}
			w.put(m.Volume, f, from, -1)
			w.put(m.Volume, f, to, 1)
		}
	}
	if m.Inode == 0 {
		w.find(m.Volume).Home = to
	}
	if m.Reason == "" || w.host.Backings[to].FreeBytes < 0 {
		w.Errorf("%+v has no reason, or no room", m)
	}
	w.Finish(w.now, m, m.Bytes, false)
}

// expect plays for a while, in which exactly the given moves, such as "v/2>ssd" or "v/0>hdd", must be tried.
func (w *world) expect(d time.Duration, want ...string) {
	w.Helper()
	var got []string
	for _, m := range w.run(d) {
		got = append(got, fmt.Sprintf("%s/%d>%s", m.Volume, m.Inode, m.To))
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.Fatalf("in %s the moves were %v, want %v", d, got, want)
	}
}

// traffic is a volume that keeps its reference busy.
func traffic(reference *learn.Model, size int64, sequential bool) Traffic {
	t := Traffic{Reference: 1, Backlogged: 1}
	for i := range int64(256) {
		r := learn.Request{Address: i * size, Size: size}
		if !sequential {
			r.Address = i * 7919 % 1021 * mib
		}
		t.Sample = append(t.Sample, sched.Served{Request: r, Depth: 1})
	}
	t.Requests = 1 / t.SecondsOn(reference)
	return t
}
