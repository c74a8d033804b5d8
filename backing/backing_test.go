package backing

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

var ours = Marker{Owner: "us", ID: 1, Name: "disk", Generation: 5}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func newDir(t *testing.T) *Dir {
	d := Open(t.TempDir(), ours)
	must(t, Create(d.path, ours))
	_, err := d.Probe()
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func put(t *testing.T, d *Dir, id FileID, text string) {
	f, err := d.CreateFile(id)
	must(t, err)
	defer f.Close()
	_, err = f.WriteAt([]byte(text), 0, false)
	must(t, err)
}

func list(t *testing.T, d *Dir, volume uint32) (inodes []uint64) {
	must(t, d.List(volume, func(id FileID) error { inodes = append(inodes, id.Inode); return nil }))
	return inodes
}

func TestNothingIsTouchedUnlessTheMarkerMatches(t *testing.T) {
	for marker, words := range map[string]string{
		``:                                   "no marker file",
		`{`:                                  "damaged",
		`{"layout":3}`:                       "upgrade vsdfs",
		`{"layout":1,"owner":"them","id":1}`: "another state folder",
		`{"layout":1,"owner":"us","id":2}`:   "mount the right disk",
		`{"layout":1,"owner":"us","id":1,"generation":6}`: "old copy",
	} {
		d, id := newDir(t), FileID{1, 2}
		put(t, d, id, "kept")
		path := filepath.Join(PrivateDir(d.path), markerName)
		if must(t, os.Remove(path)); marker != "" {
			must(t, os.WriteFile(path, []byte(marker), 0o600))
		}
		_, probed := d.Probe()
		_, created := d.CreateFile(FileID{1, 3})
		_, dumped := d.CreateDump()
		for _, err := range []error{probed, created, dumped, d.Remove(id), d.RemoveVolume(1), d.Destroy()} {
			if !errors.Is(err, ErrOffline) || !strings.Contains(err.Error(), words) {
				t.Errorf("with marker %s: got %v, want %q", marker, err, words)
			}
		}
		if Create(d.path, ours) == nil {
			t.Errorf("with marker %s, the directory became a backing again", marker)
		}
		if data, err := os.ReadFile(filepath.Join(PrivateDir(d.path), id.path())); string(data) != "kept" {
			t.Errorf("the data is now %q, %v", data, err)
		}
	}
}

func TestAFileAgreesWithASlice(t *testing.T) {
	d := newDir(t)
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		f, err := d.CreateFile(FileID{1, 2 + seed})
		must(t, err)
		aligned, err := unix.Mmap(-1, 0, 8*PageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
		must(t, err)
		var model []byte
		resize := func(size int) { model = append(model, make([]byte, max(size-len(model), 0))...)[:size] }
		for step := range 200 {
			unit, direct := []int{1, PageSize}[random.IntN(2)], random.IntN(2) == 0
			off, p := random.IntN(40*PageSize/unit)*unit, aligned[:(1+random.IntN(len(aligned)/unit))*unit]
			switch random.IntN(5) {
			case 0:
				resize(off)
				must(t, f.Truncate(int64(off)))
			case 1, 2:
				copy(p, bytes.Repeat([]byte{byte(1 + step)}, len(p)))
				resize(max(len(model), off+len(p)))
				copy(model[off:], p)
				_, err := f.WriteAt(p, int64(off), direct)
				must(t, err)
			default:
				n, err := f.ReadAt(p, int64(off), direct)
				if want := model[min(off, len(model)):min(off+len(p), len(model))]; err != nil || !bytes.Equal(p[:n], want) {
					t.Fatalf("seed %d, step %d: read %d bytes, %v; want %d, or they differ", seed, step, n, err, len(want))
				}
			}
		}
		for off := int64(0); ; {
			start, end, err := f.NextData(off)
			if must(t, err); start == end {
				break
			}
			clear(model[start:end])
			off = end
		}
		if len(bytes.Trim(model, "\x00")) > 0 {
			t.Errorf("seed %d: NextData missed some data", seed)
		}
		f.Close()
		must(t, unix.Munmap(aligned))
	}
	if d.openFiles.Load() != 0 {
		t.Errorf("%d files are open", d.openFiles.Load())
	}
}

func TestListingIsInOrderAndSkipsMisfits(t *testing.T) {
	d := newDir(t)
	for _, inode := range []uint64{1 << 40, 0x10, 0x9, 0x10000, 0x2000} {
		put(t, d, FileID{1, inode}, "")
	}
	put(t, d, FileID{2, 7}, "")
	odd := []string{"volumes/1/0/00a", "volumes/1/0/2001", "volumes/1/notes"}
	for _, name := range odd {
		must(t, os.WriteFile(filepath.Join(PrivateDir(d.path), name), nil, 0o600))
	}
	if err := d.Renumber(FileID{1, 0x9}, 0x10); !errors.Is(err, unix.EEXIST) {
		t.Errorf("renumbering onto another file gave %v", err)
	}
	must(t, d.Renumber(FileID{1, 0x2000}, 0x5000), d.RemoveVolume(2))
	if got := list(t, d, 1); !slices.Equal(got, []uint64{0x9, 0x10, 0x5000, 0x10000, 1 << 40}) || len(list(t, d, 2)) > 0 {
		t.Errorf("listed %x", got)
	}
	if got, err := d.Misfits(); err != nil || !slices.Equal(got, odd) {
		t.Errorf("the misfits are %q, %v", got, err)
	}
}

func TestWhatIsSetAsideOutlivesAllElse(t *testing.T) {
	d, paths := newDir(t), map[string]string{}
	for _, text := range []string{"first", "second"} {
		put(t, d, FileID{1, 2}, text)
		path, err := d.SetAside(FileID{1, 2})
		must(t, err)
		paths[text] = path
	}
	must(t, d.Destroy())
	for text, path := range paths {
		if data, err := os.ReadFile(path); string(data) != text {
			t.Errorf("%s holds %q, %v; want %q", path, data, err, text)
		}
	}
}

func TestTheLastTwoDumpsAreKept(t *testing.T) {
	d := newDir(t)
	for i := range 4 {
		f, err := d.CreateDump()
		must(t, err)
		if f.Close(); i < 3 {
			must(t, d.PublishDump(fmt.Sprint(i)))
		}
	}
	folder := filepath.Join(PrivateDir(d.path), dumpsName)
	if got, err := Dumps(d.path); err != nil || !slices.Equal(got, []string{folder + "/2.dump", folder + "/1.dump"}) {
		t.Errorf("got %q, %v", got, err)
	}
}
