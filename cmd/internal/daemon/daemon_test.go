package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/learn"
)

// These tests mount nothing. With plain bounds on both sides, a share is the ratio of the limits.

func open(t *testing.T, state string) (d *Daemon, stop func()) {
	t.Helper()
	d, err := Open(Config{State: state, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	stop = func() {
		if !d.closed {
			check(t, d.Close())
		}
	}
	t.Cleanup(stop)
	return d, stop
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bounds(iops string) *api.Model {
	return &api.Model{Name: "iops=" + iops + ",bandwidth=" + iops + "MB/s"}
}

func addBacking(t *testing.T, d *Daemon, name, dir string, model *api.Model) {
	t.Helper()
	_, err := d.addBacking(t.Context(), api.BackingSpec{Name: name, Dir: dir, Model: model, SizeBytes: 64 << 20})
	check(t, err)
}

func guaranteed(d *Daemon) (names string) {
	for _, v := range d.Status().Volumes {
		if v.Guaranteed {
			names += v.Name
		}
	}
	return names
}

func TestAdmission(t *testing.T) {
	state, dir := t.TempDir(), t.TempDir()
	d, stop := open(t, state)
	addBacking(t, d, "disk", dir, bounds("10000"))
	create := func(name, iops string, overcommit bool) error {
		_, err := d.createVolume(t.Context(), api.VolumeSpec{Name: name, Reference: *bounds(iops), Overcommit: overcommit})
		return err
	}
	set := func(change api.VolumeChange) error {
		_, err := d.setVolume(t.Context(), change)
		return err
	}
	expect := func(err error, kind api.Kind, want string) {
		t.Helper()
		if got := guaranteed(d); api.KindOf(err) != kind || got != want {
			t.Fatalf("got %v with %q guaranteed, want %q with %q", err, got, kind, want)
		}
	}

	expect(create("a", "6000", true), "", "a")
	err := create("b", "6000", false)
	expect(err, api.NotAdmitted, "a")
	if !strings.Contains(err.Error(), `60% of the time of backing "disk", and 60% is already promised`) {
		t.Errorf("the refusal lacks the figures: %v", err)
	}
	expect(create("b", "6000", true), "", "a")
	expect(create("c", "3000", false), "", "ac")
	expect(set(api.VolumeChange{Name: "c", Reference: bounds("5000")}), api.NotAdmitted, "ac")
	expect(set(api.VolumeChange{Name: "b", Overcommit: new(false)}), api.NotAdmitted, "ac")
	expect(set(api.VolumeChange{Name: "a", Reference: bounds("8000")}), "", "bc")
	expect(set(api.VolumeChange{Name: "a", Reference: bounds("3000")}), "", "bc")

	stop()
	d, _ = open(t, state)
	expect(nil, "", "bc")
	_, err = d.deleteVolume(t.Context(), api.Removal{Name: "b"})
	expect(err, "", "ac")
}

func TestRoomAndLabels(t *testing.T) {
	state, dir := t.TempDir(), t.TempDir()
	d, _ := open(t, state)
	addBacking(t, d, "disk", dir, bounds("10000"))
	_, err := d.createVolume(t.Context(), api.VolumeSpec{
		Name: "v", Reference: *bounds("7500"), SizeBytes: 48 << 20, Labels: map[string]string{"keep": "1", "drop": "2"},
	})
	check(t, err)
	v, err := d.setVolume(t.Context(), api.VolumeChange{Name: "v", Labels: map[string]string{"drop": "", "add": "3"}})
	if err != nil || v.Mounted || len(v.Labels) != 2 || v.Labels["keep"]+v.Labels["add"] != "13" {
		t.Errorf("%+v, %v", v, err)
	}
	if _, err := d.mountVolume(t.Context(), api.Mount{Name: "v"}); api.KindOf(err) != api.Invalid {
		t.Errorf("mounting nowhere: %v", err)
	}
	if room, err := d.room(t.Context(), *bounds("2000")); err != nil || !room.Fits || room.FreeBytes != 16<<20 {
		t.Errorf("room for a fifth: %+v, %v", room, err)
	}
	if room, err := d.room(t.Context(), *bounds("3000")); err != nil || room.Fits || room.FreeBytes != 0 {
		t.Errorf("room for three tenths: %+v, %v", room, err)
	}
}

func TestTheDaemonOpensNoModelFile(t *testing.T) {
	model, err := learn.Named("iops=100")
	check(t, err)
	path := filepath.Join(t.TempDir(), "model")
	check(t, os.WriteFile(path, model.Encode(), 0o644))
	if _, err := loadModel(api.Model{Name: path}); api.KindOf(err) != api.Invalid {
		t.Errorf("by its path: %v", err)
	}
	_, err = loadModel(api.Model{Name: path, Data: model.Encode()})
	check(t, err)
}

func TestACancelledProfileLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	d, _ := open(t, t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := d.addBacking(api.WithProgress(ctx, func(api.Progress) { cancel() }), api.BackingSpec{Name: "disk", Dir: dir})
	if left, _ := os.ReadDir(dir); !errors.Is(err, context.Canceled) || len(left) > 0 || len(d.Status().Backings) > 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}

func TestARefusedFirstVolumeLeavesNoBacking(t *testing.T) {
	state := t.TempDir()
	d, _ := open(t, state)
	_, err := d.createVolume(t.Context(), api.VolumeSpec{Name: "v", Reference: api.Model{Name: "iops=100000000"}})
	_, statErr := os.Stat(filepath.Join(state, defaultBackingDir))
	if api.KindOf(err) != api.NotAdmitted || statErr == nil || len(d.Status().Backings) > 0 {
		t.Errorf("got %v, with backings %v", err, d.Status().Backings)
	}
}
