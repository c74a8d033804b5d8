package tests

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var (
	makeFixture = flag.String("make-fixture", "", "write what this version stores to the archive `NAME` in testdata")
	makeKilled  = flag.String("make-killed", os.Getenv(killedVariable), "write what this version leaves when it is killed to the archive `NAME` in testdata")
)

const (
	// killedVariable hands -make-killed to the test's run in a mount namespace.
	killedVariable = "VSDFS_TEST_MAKE_KILLED"
	// killedHome is where a killed fixture is made and opened, so that the paths in it hold with no repair.
	killedHome = "/srv"
)

// A fixture is what a version left in an archive, and what every later one must find there.
type fixture struct {
	Tree        harness.Tree
	Volume      volume
	Predictions string // of model.json for trace.csv
}

// A killedFixture is what a version had acknowledged when it was killed, and every later one must find.
type killedFixture struct {
	Tree   harness.Tree // without the lost files
	Lost   []string
	Logged []string // some files that only the change log knows of
}

func archives(t *testing.T, pattern string) []string {
	paths, _ := filepath.Glob(filepath.Join("testdata", pattern))
	if len(paths) == 0 {
		t.Fatalf("there is no %s", pattern)
	}
	return paths
}

func TestEveryFixtureIsWhole(t *testing.T) {
	if *makeFixture != "" {
		t.Run("make", func(t *testing.T) { writeFixture(t, filepath.Join("testdata", *makeFixture)) })
	}
	t.Parallel()
	for _, archive := range archives(t, "fixture-*.tar.gz") {
		t.Run(filepath.Base(archive), func(t *testing.T) { checkFixture(t, archive) })
	}
}

func checkFixture(t *testing.T, archive string) {
	d := harness.New(t)
	unpack(t, archive, d.Dir)
	var want fixture
	text, err := os.ReadFile(d.Path("expected.json"))
	harness.Must(t, err, json.Unmarshal(text, &want))
	if got := d.Run("model", "predict", "model.json", "trace.csv"); got != want.Predictions {
		t.Errorf("the model predicts\n%s\nwant\n%s", got, want.Predictions)
	}
	serves := func() {
		t.Helper()
		d.Start()
		d.Run("volume", "mount", "v", "--mount", d.Path("mnt", "v"))
		harness.SameTree(t, inventory(t, d.Path("mnt", "v")), want.Tree)
		if got := show(d, "v"); got.Reference != want.Volume.Reference || got.SizeBytes != want.Volume.SizeBytes || got.Backing != want.Volume.Backing {
			t.Errorf("the volume is %+v, want %+v", got, want.Volume)
		}
		d.Stop()
	}

	// The backings are not where they were made. Nothing else may need repair.
	var report struct{ Repaired struct{ Count int } }
	if d.JSON(&report, "fsck", "--repair", "--backing", "backings/disk", "--backing", "backings/second"); report.Repaired.Count != 2 {
		t.Errorf("%d things were repaired", report.Repaired.Count)
	}
	serves()
	d.Fsck()

	harness.Must(t, os.RemoveAll(d.Path("backings")))
	unpack(t, archive, d.Dir)
	harness.Must(t, os.RemoveAll(d.State))
	d.Run("restore", "backings/disk", "backings/second")
	serves()
}

func writeFixture(t *testing.T, archive string) {
	d := harness.New(t)
	var trace bytes.Buffer
	writer, random := learn.NewTraceWriter(&trace), rand.New(rand.NewPCG(1, 1))
	for i := range 120 {
		r := learn.Request{Op: learn.Op(i % 2), Address: random.Int64N(1<<20) << 12, Size: 4096 << random.IntN(5)}
		harness.Must(t, writer.Write(learn.Record{Request: r, Arrival: time.Duration(i) * time.Second, Service: time.Duration(100_000 + 10*r.Size)}))
	}
	harness.Must(t, writer.Flush(), os.WriteFile(d.Path("trace.csv"), trace.Bytes(), 0o644))
	d.Run("model", "train", "trace.csv", "--out", "model.json", "--learner", "cart")
	d.Start()
	d.AddBacking("disk", "--model", "iops=100000,bandwidth=2GB/s")
	d.AddBacking("second", "--model", "model.json")
	dir := d.Volume("v", "--backing", "disk", "--reference", "model.json", "--tiering", "off", "--size", "1G")
	furnish(t, dir)
	d.Run("file", "pin", filepath.Join(dir, "moved"), "--to", "second")
	expected, err := json.MarshalIndent(fixture{inventory(t, dir), show(d, "v"), d.Run("model", "predict", "model.json", "trace.csv")}, "", " ")
	harness.Must(t, err, os.WriteFile(d.Path("expected.json"), expected, 0o644))
	d.Run("volume", "unmount", "v")
	d.Stop()
	pack(t, d.Dir, archive)
}

func TestANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	const disk = "backings/disk/vsdfs-data/"
	fsck, restore := []string{"fsck", "--repair", "--backing", "backings/disk"}, []string{"restore", "--force", "backings/disk", "backings/second"}
	for name, c := range map[string]struct {
		files, before string // the version follows before
		commands      [][]string
	}{
		"state folder":    {"state/FORMAT", "vsdfs state ", [][]string{{"serve", "--listen", "127.0.0.1:0"}, fsck, restore}},
		"backing layout":  {disk + "marker.json", `"layout": `, [][]string{fsck, restore}},
		"dump":            {disk + "dumps/*.dump", "vsdfs dump ", [][]string{restore}},
		"state in a dump": {disk + "dumps/*.dump", `{"format":`, [][]string{restore}},
	} {
		t.Run(name, func(t *testing.T) {
			d := harness.New(t)
			unpack(t, "testdata/fixture-2.tar.gz", d.Dir)
			paths, _ := filepath.Glob(d.Path(c.files))
			path := paths[len(paths)-1]
			known, err := os.ReadFile(path)
			newer := regexp.MustCompile(regexp.QuoteMeta(c.before)+`\d+`).ReplaceAll(known, []byte(c.before+"99"))
			harness.Must(t, err, os.WriteFile(path, newer, 0o600))
			for _, command := range c.commands {
				r := d.Try(command...)
				if err := lacks(r.Stderr, " 99, and this vsdfs knows up to ", "upgrade vsdfs"); err != nil || r.Status == 0 {
					t.Errorf("%s: exit status %d, %v", command[0], r.Status, err)
				}
			}
			if after, err := os.ReadFile(path); !bytes.Equal(after, newer) {
				t.Errorf("%s has been changed: %v", path, err)
			}
		})
	}
}

func TestEveryKilledFixtureIsWhole(t *testing.T) {
	if *makeKilled != "" {
		t.Setenv(killedVariable, *makeKilled)
	} else {
		t.Parallel()
	}
	harness.Isolate(t, func() {
		if *makeKilled != "" {
			t.Run("make", func(t *testing.T) { writeKilled(t, filepath.Join("testdata", *makeKilled)) })
		}
		for _, archive := range archives(t, "killed-*.tar.gz") {
			t.Run(filepath.Base(archive), func(t *testing.T) {
				t.Run("start", func(t *testing.T) { checkKilled(t, archive, false) })
				t.Run("fsck first", func(t *testing.T) { checkKilled(t, archive, true) })
				t.Run("without its log", func(t *testing.T) { checkLogIsNeeded(t, archive) })
			})
		}
	})
}

// atHome returns a daemon whose scratch folder is also at killedHome, and the mount point for its volume.
func atHome(t *testing.T) (d *harness.Daemon, dir string) {
	t.Cleanup(func() { harness.Must(t, unix.Unmount(killedHome, unix.MNT_DETACH)) }) // after the daemon's last checks
	d = harness.New(t)
	harness.Must(t, unix.Mount(d.Dir, killedHome, "", unix.MS_BIND, ""))
	d.State = filepath.Join(killedHome, "state")
	return d, filepath.Join(killedHome, "mnt", "v")
}

func unpackKilled(t *testing.T, archive string) (d *harness.Daemon, dir string, want killedFixture) {
	d, dir = atHome(t)
	unpack(t, archive, d.Dir)
	text, err := os.ReadFile(d.Path("expected.json"))
	harness.Must(t, err, json.Unmarshal(text, &want))
	return d, dir, want
}

func checkKilled(t *testing.T, archive string, fsckFirst bool) {
	d, dir, want := unpackKilled(t, archive)
	if fsckFirst {
		var report struct {
			Problems  struct{ Count int }
			LostFiles int `json:"lost_files"`
		}
		r := d.Try("fsck", "--json")
		if harness.Must(t, json.Unmarshal([]byte(r.Stdout), &report)); report.Problems.Count != len(want.Lost) || report.LostFiles != len(want.Lost) {
			t.Errorf("fsck should find %d lost files and nothing else:\n%s", len(want.Lost), r.Stdout)
		}
	}
	if err := d.TryStart(); err != nil && len(want.Lost) == 0 {
		t.Fatal(err)
	}
	for _, path := range want.Lost {
		harness.Must(t, lacks(d.Run("file", "lost"), path+"\n"))
		parent, err := os.Stat(filepath.Dir(path))
		harness.Must(t, err, os.Remove(path))
		harness.Must(t, os.Chtimes(filepath.Dir(path), time.Time{}, parent.ModTime()))
	}
	harness.SameTree(t, inventory(t, dir), want.Tree)
	d.Restart()
	harness.SameTree(t, inventory(t, dir), want.Tree)
	d.Stop()
	harness.Must(t, filepath.WalkDir(d.Path("backings"), func(path string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		if string(data) == namelessText || strings.Contains(path, "lost+found") {
			t.Errorf("%s is left, with %.40q", path, data)
		}
		return err
	}))
}

// checkLogIsNeeded shows that the archive pins the change log's format.
func checkLogIsNeeded(t *testing.T, archive string) {
	d, _, want := unpackKilled(t, archive)
	if len(want.Logged) == 0 {
		t.Skip("that version had no change log")
	}
	d.Damaged = true
	harness.Must(t, os.Remove(d.Path("state/db/vsdfs-log-1")))
	_ = d.TryStart() // it complains of the lost files
	for _, path := range want.Logged {
		_, parentErr := os.Lstat(filepath.Dir(path))
		if _, err := os.Lstat(path); parentErr != nil || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the database alone should have the folder of %s and not the file: %v, %v", path, parentErr, err)
		}
	}
	d.Stop()
}

const namelessText = "open, with no name"

func writeKilled(t *testing.T, archive string) {
	d, dir := atHome(t)
	at := func(name string) string { return filepath.Join(dir, name) }
	synced := func(name, text string) *os.File {
		f, err := os.Create(at(name))
		harness.Must(t, err)
		t.Cleanup(func() { f.Close() })
		_, err = f.WriteString(text)
		harness.Must(t, err, f.Sync())
		return f
	}
	faults := t.TempDir()
	d.Env = append(d.Env, "VSDFS_FAULTS="+faults)
	d.Start()
	for _, name := range []string{"disk", "second"} {
		backing := filepath.Join(killedHome, "backings", name)
		harness.Must(t, os.MkdirAll(backing, 0o755))
		d.Run("backing", "add", name, backing, "--model", "nvme")
	}
	d.Run("volume", "create", "v", "--mount", dir, "--reference", "hdd-7200", "--overcommit", "--backing", "disk", "--tiering", "off", "--size", "1G")
	furnish(t, dir)
	d.Run("file", "pin", at("moved"), "--to", "second")
	harness.Must(t, synced("cut", "this loses its end").Close())
	cut := dataFileOf(t, d, "disk", at("cut"))
	d.Restart() // which makes all that durable, and dumps it

	harness.Must(t, synced("synced", "synced before the kill").Close(), synced("replaced", "the old text").Close(),
		synced("draft", "the new text").Close(), os.Rename(at("draft"), at("replaced")))
	synced("nameless", namelessText)
	harness.Must(t, os.Remove(at("nameless")))
	commitNames(t, dir)
	var want killedFixture
	format, err := os.ReadFile(d.Path("state/FORMAT"))
	if harness.Must(t, err); string(format) == "vsdfs state 1\n" { // which had no change log, and counted no lost files
		want.Tree = inventory(t, dir)
	} else {
		harness.Must(t, os.Truncate(cut, 4))
		if data, err := os.ReadFile(at("cut")); err == nil {
			t.Fatalf("a file that was cut short reads as %q", data)
		}
		commitNames(t, dir)
		want.Lost, want.Logged = []string{at("cut")}, changeWithoutCommit(t, dir, faults)
		// The inventory cannot read a lost file, so another is laid over it.
		harness.Must(t, unix.Mount(d.Path("state/FORMAT"), at("cut"), "", unix.MS_BIND, ""))
		want.Tree = inventory(t, dir)
		delete(want.Tree, `"./cut"`)
	}
	d.Kill()
	d.Damaged = true
	expected, err := json.MarshalIndent(want, "", " ")
	harness.Must(t, err, os.WriteFile(d.Path("expected.json"), expected, 0o644), unix.Unmount(dir, unix.MNT_DETACH))
	pack(t, d.Dir, archive)
}

// changeWithoutCommit leaves one sealed batch and one open one in the change log, and returns a new file of each.
func changeWithoutCommit(t *testing.T, dir, faults string) []string {
	at := func(name string) string { return filepath.Join(dir, name) }
	harness.Must(t, os.WriteFile(filepath.Join(faults, "commit.write"), []byte("wait"), 0o644),
		os.WriteFile(at("sealed"), []byte("in the sealed batch"), 0o644), os.Rename(at("synced"), at("a/renamed")))
	harness.Eventually(t, func() error {
		_, err := os.Stat(filepath.Join(faults, "commit.write.reached"))
		return err
	})
	harness.Must(t, os.WriteFile(at("open"), []byte("in the open batch"), 0o600), os.Remove(at("pipe")), os.Symlink("open", at("later")),
		unix.Setxattr(at("sealed"), "user.logged", []byte("yes"), 0), os.Chtimes(at("moved"), longAgo, longAgo))
	f, err := os.OpenFile(at("replaced"), os.O_WRONLY|os.O_APPEND, 0)
	harness.Must(t, err)
	_, err = f.WriteString(", and more")
	harness.Must(t, err, f.Close())
	return []string{at("sealed"), at("open")}
}

// sizeRecord, in a file's header, is its size with the zeros at its end, which are left out. A killed
// database leaves hundreds of MiB of them.
const sizeRecord = "VSDFS.size"

// pack archives the folders and regular files under dir, without the log and the state folder's ballast.
func pack(t *testing.T, dir, archive string) {
	var packed bytes.Buffer
	zipper, err := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	harness.Must(t, err)
	out := tar.NewWriter(zipper)
	err = fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil || name == "." || name == "daemon.log" || strings.HasPrefix(name, "state/reserve"):
			return err
		case e.IsDir():
			return out.WriteHeader(&tar.Header{Name: name + "/", Typeflag: tar.TypeDir, Mode: 0o755})
		case !e.Type().IsRegular():
			return nil
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		size := map[string]string{sizeRecord: strconv.Itoa(len(data))}
		data = bytes.TrimRight(data, "\x00")
		harness.Must(t, err, out.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(data)), PAXRecords: size}))
		_, err = out.Write(data)
		return err
	})
	harness.Must(t, err, out.Close(), zipper.Close(), os.MkdirAll(filepath.Dir(archive), 0o755), os.WriteFile(archive, packed.Bytes(), 0o644))
}

// unpack leaves a hole for each page of zeros.
func unpack(t *testing.T, archive, dir string) {
	packed, err := os.ReadFile(archive)
	harness.Must(t, err)
	unzipper, err := gzip.NewReader(bytes.NewReader(packed))
	harness.Must(t, err)
	for in := tar.NewReader(unzipper); ; {
		header, err := in.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		harness.Must(t, err)
		path := filepath.Join(dir, header.Name)
		if strings.HasSuffix(header.Name, "/") {
			harness.Must(t, os.MkdirAll(path, 0o755))
			continue
		}
		data, err := io.ReadAll(in)
		f, createErr := os.Create(path)
		harness.Must(t, err, createErr)
		for off, zeros := 0, make([]byte, 4096); off < len(data); off += len(zeros) {
			if page := data[off:min(off+len(zeros), len(data))]; !bytes.Equal(page, zeros) {
				_, err := f.WriteAt(page, int64(off))
				harness.Must(t, err)
			}
		}
		if size, trimmed := header.PAXRecords[sizeRecord]; trimmed {
			header.Size, err = strconv.ParseInt(size, 10, 64)
		}
		harness.Must(t, err, f.Truncate(header.Size), f.Close())
	}
}
