package tests

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func dumpsOn(d *harness.Daemon, backing string) []string {
	paths, _ := filepath.Glob(d.Path("backings", backing, "vsdfs-data/dumps/*.dump"))
	return paths
}

// dumpNow changes the configuration of volume v, and waits for the dumps that follow.
func dumpNow(t *testing.T, d *harness.Daemon, backings ...string) {
	series := func(metric, backing string) string { return fmt.Sprintf("vsdfs_dump_%s{backing=%q}", metric, backing) }
	commitNames(t, d.Path("mnt", "v"))
	changed := float64(time.Now().UnixMilli()) / 1000
	d.Run("volume", "set", "v", "--inodes", "99999")
	harness.Eventually(t, func() error {
		metrics := d.Metrics()
		for _, b := range backings {
			if taken := metrics[series("last_success_timestamp_seconds", b)]; taken < changed {
				return fmt.Errorf("the dump on %s is of %f, before %f", b, taken, changed)
			}
		}
		return nil
	})
}

func TestRestoreAfterAnOrderlyStopIsExact(t *testing.T) {
	t.Parallel()
	d, dir := furnished(t)
	dumpNow(t, d, "disk")
	want, config := inventory(t, dir), show(d, "v")
	disk, second := d.Path("backings", "disk"), d.Path("backings", "second")
	d.Refuse("stop the daemon", "restore", disk)
	d.Refuse("stop the daemon", "fsck")
	d.Refuse("stop it first", "restore", "--force", disk, "--state", d.Path("elsewhere"))
	d.Stop()
	d.Refuse("--force", "restore", disk)
	d.Refuse("not a backing", "restore", d.Dir)

	harness.Must(t, os.RemoveAll(filepath.Join(d.State, "db")))
	d.Refuse("vsdfs restore", "serve", "--listen", "off")
	harness.Must(t, os.RemoveAll(d.State), os.Rename(second, second+"-moved"))
	d.Refuse("no database", "fsck")
	d.Refuse("--partial", "restore", disk)
	if _, err := os.Stat(d.State); err == nil {
		t.Error("a refused command made the state folder")
	}
	harness.Must(t, os.Truncate(dumpsOn(d, "disk")[len(dumpsOn(d, "disk"))-1], 400))
	harness.Must(t, lacks(d.Run("restore", disk, second+"-moved"), "is damaged", "as it last stopped"))
	d.Start()
	harness.SameTree(t, inventory(t, dir), want)
	if got := show(d, "v"); got.Reference != config.Reference || got.SizeBytes != config.SizeBytes || got.Tiering {
		t.Errorf("the volume is now %+v, want %+v", got, config)
	}

	d.Stop()
	harness.Must(t, lacks(d.Run("restore", "--force", disk), "db.old-"))
	newest := dumpsOn(d, "disk")[len(dumpsOn(d, "disk"))-1]
	file, err := os.ReadFile(newest)
	harness.Must(t, err, os.WriteFile(newest, bytes.Replace(file, []byte("dump 1"), []byte("dump 2"), 1), 0o600))
	d.Refuse("upgrade vsdfs", "restore", "--force", disk)
	harness.Must(t, os.WriteFile(newest, file, 0o600))
}

func TestRestoreAfterACrashKeepsNewerData(t *testing.T) {
	t.Parallel()
	d, dir := furnished(t)
	dumpNow(t, d, "disk", "second")
	want := inventory(t, dir)
	// From here on, no dump completes.
	faults := d.Path("faults")
	harness.Must(t, os.Mkdir(faults, 0o755), os.WriteFile(filepath.Join(faults, "dump.publish"), []byte("eio"), 0o644))
	d.Env = append(d.Env, "VSDFS_FAULTS="+faults)
	d.Kill()
	d.Start()
	d.Run("file", "move", filepath.Join(dir, "twin"), "--to", "second")
	late := d.Volume("late", "--backing", "disk")
	harness.Must(t, os.WriteFile(filepath.Join(dir, "new"), []byte("newer than the dump"), 0o644), os.WriteFile(filepath.Join(late, "f"), []byte("late"), 0o644),
		os.WriteFile(filepath.Join(dir, "no data"), nil, 0o644))
	newer, last := inodeNumber(t, filepath.Join(dir, "new")), inodeNumber(t, filepath.Join(dir, "no data"))
	harness.Eventually(t, func() error { return lacks(d.Run("status"), "cannot be dumped") })
	d.Run("volume", "unmount", "late")
	d.Kill()
	d.Env = nil

	harness.Must(t, os.RemoveAll(d.State))
	harness.Must(t, lacks(d.Run("restore", d.Path("backings", "second")), "lost+found", "recovered-2", "since then are lost"))
	d.Fsck()
	d.Start()
	d.Run("volume", "mount", "recovered-2", "--mount", late)
	for path, text := range map[string]string{fmt.Sprintf("%s/lost+found/#%d", dir, newer): "newer than the dump", late + "/lost+found/#2": "late"} {
		if data, err := os.ReadFile(path); string(data) != text {
			t.Errorf("%s holds %q, %v; want %q", path, data, err, text)
		}
	}
	harness.Must(t, os.RemoveAll(filepath.Join(dir, "lost+found")))
	got := inventory(t, dir)
	got[`"."`] = want[`"."`]
	harness.SameTree(t, got, want)
	harness.Must(t, os.WriteFile(filepath.Join(dir, "next"), nil, 0o644))
	if next := inodeNumber(t, filepath.Join(dir, "next")); next <= last {
		t.Errorf("inode %d comes after %d", next, last)
	}
}

func TestABackingReturnsAfterAPartialRestore(t *testing.T) {
	t.Parallel()
	d, dir := furnished(t)
	want, second := inventory(t, dir), d.Path("backings", "second")
	d.Stop()
	harness.Must(t, os.RemoveAll(d.State), os.Rename(second, d.Path("away")))
	harness.Must(t, lacks(d.Run("restore", "--partial", d.Path("backings", "disk")), `backing "second" is offline`))
	d.Start()
	if _, err := os.ReadFile(filepath.Join(dir, "moved")); !errors.Is(err, syscall.EIO) {
		t.Errorf("a file on the absent backing gives %v", err)
	}
	harness.Must(t, os.Rename(d.Path("away"), second))
	harness.Eventually(t, func() error { _, err := os.ReadFile(filepath.Join(dir, "moved")); return err })
	harness.SameTree(t, inventory(t, dir), want)
}

func TestAStuckDumpHoldsUpNothingElse(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	faults := d.Path("faults")
	stall := filepath.Join(faults, "dump.publish")
	harness.Must(t, os.Mkdir(faults, 0o755), os.WriteFile(stall, []byte("wait"), 0o644))
	d.Env = append(d.Env, "VSDFS_FAULTS="+faults)
	d.Start()
	d.AddBacking("disk")
	harness.Eventually(t, func() error { _, err := os.Stat(stall + ".reached"); return err })
	dir := d.Volume("v")
	furnish(t, dir)
	commitNames(t, dir)
	if lag := d.Metrics()[`vsdfs_dump_lag_seconds{backing="disk"}`]; lag == 0 || len(dumpsOn(d, "disk")) > 0 {
		t.Errorf("the lag is %v, with dumps %q", lag, dumpsOn(d, "disk"))
	}
	harness.Must(t, os.Remove(stall))
	d.Restart()
	harness.Must(t, lacks(d.Run("status"), "nothing has changed since"))
	d.Restart()
	d.Stop()
	if got := dumpsOn(d, "disk"); len(got) != 2 {
		t.Errorf("the dumps are %q", got)
	}
}

func TestFsckRepairsWhatTheDaemonThenServes(t *testing.T) {
	t.Parallel()
	d, dir := furnished(t)
	lost, short := dataFileOf(t, d, "second", filepath.Join(dir, "moved")), dataFileOf(t, d, "disk", filepath.Join(dir, "twin"))
	d.Stop()
	harness.Must(t, os.Remove(lost), os.Truncate(short, 4), os.WriteFile(filepath.Join(filepath.Dir(short), "fff"), []byte("stray"), 0o600))
	if r := d.Try("fsck"); r.Status != 1 || lacks(r.Stdout+r.Stderr, "/moved: ", "has 4", "3 problems", "--repair") != nil {
		t.Errorf("fsck gave %+v", r)
	}
	var report struct {
		Clean    bool
		Repaired struct{ Count int }
	}
	if d.JSON(&report, "fsck", "--repair"); !report.Clean || report.Repaired.Count != 3 {
		t.Errorf("the repair gave %+v", report)
	}
	d.Start()
	for name, text := range map[string]string{"moved": "", "twin": "some", "lost+found/#4095": "stray"} {
		if data, err := os.ReadFile(filepath.Join(dir, name)); err != nil || string(data) != text {
			t.Errorf("%s holds %q, %v; want %q", name, data, err, text)
		}
	}
	d.Kill()
	harness.Must(t, lacks(d.Run("fsck"), "recovery is pending"))
}
