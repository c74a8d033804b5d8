package tiering

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
)

const (
	mib = 1 << 20
	// copyTime is how long any file takes to move.
	copyTime = time.Minute
)

// A world is a store and its guarantor in memory, on a virtual clock, with the backings hdd, hdd2 and ssd.
type world struct {
	*testing.T
	*Manager
	policy qos.Policy
	daemon context.Context // ends when the manager stops
	halt   func()

	mu           sync.Mutex // guards the rest, and all of each volume
	backings     []fs.BackingStatus
	all          []*fakeVolume
	settings     map[string][]byte
	settingsErr  error
	reserved     int
	unguaranteed bool
}

type fakeVolume struct {
	w       *world
	config  fs.VolumeConfig
	files   []fs.File // each is named by its inode number, which is its index plus 1
	broken  map[uint64]error
	hot     bool
	account *qos.Account
}

// play runs a test in a world whose manager is running. At the end no reservation may be left.
func play(t *testing.T, test func(w *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t, policy: qos.DefaultPolicy(), settings: map[string][]byte{}, halt: func() {}}
		for _, b := range [][2]string{{"hdd", "iops=100"}, {"hdd2", "iops=100"}, {"ssd", "iops=10000"}} {
			config := fs.BackingConfig{Name: b[0], Model: w.model(b[1] + ",bandwidth=100MB/s")}
			w.backings = append(w.backings, fs.BackingStatus{BackingConfig: config, Device: b[0], Health: healthy, TotalBytes: 1000 * mib})
		}
		w.restart()
		defer func() {
			if w.halt(); w.reserved != 0 {
				t.Errorf("%d reservations are left", w.reserved)
			}
		}()
		test(w)
	})
}

func (w *world) model(spec string) *learn.Model {
	m, err := learn.Named(spec)
	w.check(err)
	return m
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// restart stops the manager, if there is one, and starts another on the same store.
func (w *world) restart() {
	w.halt()
	m, err := newManager(w, w, w.policy, slog.New(slog.DiscardHandler))
	w.check(err)
	ctx, cancel := context.WithCancel(w.Context())
	var running sync.WaitGroup
	running.Go(func() { m.Run(ctx) })
	w.Manager, w.daemon = m, ctx
	w.halt = func() {
		cancel()
		running.Wait()
		synctest.Wait()
	}
	synctest.Wait()
}

// with changes the world under its lock.
func (w *world) with(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

// add makes a volume on hdd with so many files of 1 MiB.
func (w *world) add(name string, files int) *fakeVolume {
	v := &fakeVolume{w: w, broken: map[uint64]error{}, account: qos.NewAccount()}
	v.config = fs.VolumeConfig{Name: name, Reference: w.model("iops=10,bandwidth=10MB/s"), Backing: "hdd", Tiering: true}
	for i := range files {
		v.files = append(v.files, fs.File{Inode: uint64(i + 1), Backing: "hdd", Bytes: mib})
	}
	w.with(func() { w.all = append(w.all, v) })
	return v
}

// begin starts an order, and returns once its first files are half moved. The result waits for its end.
func (w *world) begin(order func(context.Context) (Move, error)) func() (Move, error) {
	var move Move
	var err error
	var running sync.WaitGroup
	ctx := w.daemon
	running.Go(func() { move, err = order(ctx) })
	time.Sleep(copyTime / 2)
	return func() (Move, error) {
		running.Wait()
		return move, err
	}
}

func (w *world) beginMove(volume, to string) func() (Move, error) {
	return w.begin(func(ctx context.Context) (Move, error) { return w.MoveVolume(ctx, volume, to, nil) })
}

func (w *world) beginDrain(backing, to string) func() (Move, error) {
	return w.begin(func(ctx context.Context) (Move, error) { return w.Drain(ctx, backing, to, nil) })
}

// expect checks a volume's home and how many files it has where, written as "hdd: 2 hdd, 1 ssd".
func (v *fakeVolume) expect(want string) {
	v.w.Helper()
	var parts []string
	for _, b := range v.w.Backings() {
		if n := v.Status().Backings[b.Name].Files; n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", b.Name))
		}
	}
	if got := v.Config().Backing + ": " + strings.Join(parts, ", "); got != want {
		v.w.Fatalf("volume %s is at %q, want %q", v.config.Name, got, want)
	}
}

func (w *world) Backings() []fs.BackingStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	backings := slices.Clone(w.backings)
	for i := range backings {
		b := &backings[i]
		for _, v := range w.all {
			footprint := v.footprintsLocked()[b.Name]
			b.Files, b.UsedBytes = b.Files+footprint.Files, b.UsedBytes+footprint.Bytes
		}
		b.FreeBytes = b.TotalBytes - b.UsedBytes
	}
	return backings
}

func (w *world) SetDraining(name string, on bool) error {
	w.with(func() {
		w.backings[slices.IndexFunc(w.backings, func(b fs.BackingStatus) bool { return b.Name == name })].Draining = on
	})
	return nil
}

func (w *world) Setting(key string) (value []byte, _ error) {
	w.with(func() { value = w.settings[key] })
	return value, nil
}

func (w *world) SetSetting(key string, value []byte) (err error) {
	w.with(func() {
		if err = w.settingsErr; err == nil {
			w.settings[key] = value
		}
	})
	return err
}

func (w *world) volumes() (all []volume) {
	w.with(func() {
		for _, v := range w.all {
			all = append(all, v)
		}
	})
	return all
}

func (w *world) volume(name string) (volume, error) {
	for _, v := range w.volumes() {
		if v.Config().Name == name {
			return v, nil
		}
	}
	return nil, fs.ErrNotFound
}

func (w *world) Offer(c fs.VolumeConfig, b fs.BackingStatus) admission.Offer {
	var volumes []admission.Volume
	for _, v := range w.volumes() {
		c := v.Config()
		volumes = append(volumes, admission.Volume{Name: c.Name, Backings: []string{c.Backing}, UnusedQuotaBytes: c.SizeBytes})
	}
	return new(admission.Book).Next(nil, volumes).Offer(c.Name, c.Reference, admission.Backing{Name: b.Name, Model: b.Model, FreeBytes: b.FreeBytes})
}

func (w *world) Reserve(context.Context, string, string) (guaranteed bool, release func(), _ error) {
	w.with(func() { w.reserved, guaranteed = w.reserved+1, !w.unguaranteed })
	return guaranteed, func() { w.with(func() { w.reserved-- }) }, nil
}

func (w *world) Rehome(_ context.Context, name, backing string) error {
	v, err := w.volume(name)
	if err == nil {
		w.with(func() { v.(*fakeVolume).config.Backing = backing })
	}
	return err
}

func (v *fakeVolume) Account() *qos.Account                { return v.account }
func (v *fakeVolume) Suits(string) bool                    { return true }
func (v *fakeVolume) LoadHeat() (map[uint64][]byte, error) { return nil, nil }
func (v *fakeVolume) SaveHeat(map[uint64][]byte) error     { return nil }

func (v *fakeVolume) Config() (c fs.VolumeConfig) {
	v.w.with(func() { c = v.config })
	return c
}

func (v *fakeVolume) footprintsLocked() map[string]fs.Footprint {
	all := map[string]fs.Footprint{}
	for _, f := range v.files {
		all[f.Backing] = fs.Footprint{Bytes: all[f.Backing].Bytes + f.Bytes, Files: all[f.Backing].Files + 1}
	}
	return all
}

func (v *fakeVolume) Status() (s fs.VolumeStatus) {
	v.w.with(func() { s.Backings = v.footprintsLocked() })
	return s
}

func (v *fakeVolume) File(inode uint64) (f fs.File, _ error) {
	v.w.with(func() { f = v.files[inode-1] })
	return f, nil
}

func (v *fakeVolume) Files(visit func(fs.File) error) error {
	return v.Walk("", func(_ string, f fs.File) error { return visit(f) })
}

func (v *fakeVolume) Walk(path string, visit func(string, fs.File) error) error {
	var files []fs.File
	v.w.with(func() { files = slices.Clone(v.files) })
	found := path == ""
	for i, f := range files {
		if name := strconv.Itoa(i + 1); path == "" || path == name {
			found = true
			if err := visit(name, f); err != nil {
				return err
			}
		}
	}
	if !found {
		return fs.ErrNotFound
	}
	return nil
}

func (v *fakeVolume) Move(ctx context.Context, inode uint64, backing string, progress func(int64)) (err error) {
	progress(mib / 2)
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(copyTime):
	}
	v.w.with(func() {
		if err = v.broken[inode]; err == nil {
			v.files[inode-1].Backing = backing
		}
	})
	return err
}

func (v *fakeVolume) Pin(inode uint64, pinned bool) error {
	v.w.with(func() { v.files[inode-1].Pinned = pinned })
	return nil
}

func (v *fakeVolume) TakeActivity() map[uint64]qos.Activity {
	activity := map[uint64]qos.Activity{}
	v.w.with(func() {
		for _, f := range v.files {
			if v.hot {
				activity[f.Inode] = qos.Activity{Random: [2]float64{100}, Bytes: [2]float64{100 * 4096}}
			}
		}
	})
	return activity
}
