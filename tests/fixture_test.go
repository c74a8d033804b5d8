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
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var makeFixture = flag.String("make-fixture", "", "write what this version stores to the archive `NAME` in testdata")

// A fixture is what a version left in an archive, and what every later one must find there.
type fixture struct {
	Tree        harness.Tree
	Volume      volume
	Predictions string // of model.json for trace.csv
}

func TestEveryFixtureIsWhole(t *testing.T) {
	if *makeFixture != "" {
		t.Run("make", func(t *testing.T) { writeFixture(t, filepath.Join("testdata", *makeFixture)) })
	}
	t.Parallel()
	archives, _ := filepath.Glob("testdata/fixture-*.tar.gz")
	if len(archives) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, archive := range archives {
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

// pack archives the folders and regular files under dir, without the log and the state folder's ballast.
func pack(t *testing.T, dir, archive string) {
	var packed bytes.Buffer
	zipper, err := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	harness.Must(t, err)
	out := tar.NewWriter(zipper)
	err = fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil || name == "." || name == "daemon.log" || name == "state/reserve":
			return err
		case e.IsDir():
			return out.WriteHeader(&tar.Header{Name: name + "/", Typeflag: tar.TypeDir, Mode: 0o755})
		case !e.Type().IsRegular():
			return nil
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		harness.Must(t, err, out.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(data))}))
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
		harness.Must(t, f.Truncate(header.Size), f.Close())
	}
}
