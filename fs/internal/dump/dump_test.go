package dump

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// duringWrite is a writer that lets the database change under a dump.
type duringWrite struct {
	bytes.Buffer
	change func()
}

func (w *duringWrite) Write(p []byte) (int, error) {
	w.change()
	return w.Buffer.Write(p)
}

func openDB(t *testing.T) *meta.DB {
	db, err := meta.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func readAll(t *testing.T, file []byte) (map[string]string, error) {
	path, records := filepath.Join(t.TempDir(), "x.dump"), map[string]string{}
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Read(path, func(key string, value []byte) error {
		records[key] = string(value)
		return nil
	})
	return records, err
}

func TestADumpIsOneSnapshot(t *testing.T) {
	db, version := openDB(t), byte(0)
	w := &duringWrite{change: func() {
		version++
		value := []byte{version}
		if err := db.Write(meta.Change{Key: "a", Value: value}, meta.Change{Key: "m", Value: make([]byte, 1<<19)}, meta.Change{Key: "z", Value: value}); err != nil {
			t.Error(err)
		}
	}}
	if err := Write(w, Header{}, db); err != nil {
		t.Fatal(err)
	}
	if got, err := readAll(t, w.Bytes()); err != nil || got["a"] == "" || got["a"] != got["z"] || len(got["m"]) != 1<<19 {
		t.Errorf("got %q and %q, %v", got["a"], got["z"], err)
	}
}

func TestNoDamagedOrNewerDumpIsRead(t *testing.T) {
	db, want := openDB(t), map[string]string{meta.StoreKey: "{}", "k\x00\xff": ""}
	err := db.Write(meta.Change{Key: meta.StoreKey, Value: []byte("{}")}, meta.Change{Key: "k\x00\xff"}, meta.Change{Key: meta.Keys(1).Of(meta.HeatKind, 2)})
	var b bytes.Buffer
	if err := errors.Join(err, Write(&b, Header{Owner: "us"}, db)); err != nil {
		t.Fatal(err)
	}
	file := b.Bytes()
	if got, err := readAll(t, file); err != nil || !maps.Equal(got, want) {
		t.Fatalf("got %q, %v", got, err)
	}
	for i := range file {
		flipped := bytes.Clone(file)
		flipped[i] ^= 0x40
		for _, bad := range [][]byte{flipped, file[:i]} {
			if got, err := readAll(t, bad); !errors.Is(err, ErrDamaged) || len(got) > 0 {
				t.Fatalf("damage at byte %d gave %q, %v", i, got, err)
			}
		}
	}
	for _, c := range []struct {
		field string
		known int
	}{{"dump %d", version}, {`"format":%d`, meta.FormatVersion}} {
		newer := bytes.Replace(file, fmt.Appendf(nil, c.field, c.known), fmt.Appendf(nil, c.field, c.known+1), 1)
		if got, err := readAll(t, newer); !errors.Is(err, ErrNewer) || len(got) > 0 {
			t.Errorf("a newer %s gave %q, %v", c.field, got, err)
		}
	}
}

func TestSchedule(t *testing.T) {
	now := time.Unix(1e9, 0)
	s, p := newSchedule(now), meta.Progress{}
	expect := func(after time.Duration, due bool, lag time.Duration, why string) {
		t.Helper()
		if now = now.Add(after); s.due(now, p) != due || s.lag(now) != lag {
			t.Fatalf("%s: due is %v and the lag %v", why, !due, s.lag(now))
		}
	}
	expect(time.Second, true, time.Second, "after a crash")
	s.resume()
	expect(100*time.Hour, false, 0, "idle after an orderly stop")
	p.Changes++
	expect(0, false, 0, "just changed")
	expect(interval-1, false, interval-1, "changed a while ago")
	expect(1, true, interval, "changed long ago")
	s.failed(now)
	expect(time.Second, false, interval+time.Second, "just failed")
	expect(retryAfter, true, interval+time.Second+retryAfter, "failed a while ago")

	dumped := p
	p.Changes, p.Configurations = 2, 1
	s.succeeded(now.Add(-time.Second), now, dumped, p)
	expect(0, false, time.Second, "configured during a slow dump")
	expect(restFactor*time.Second, true, (restFactor+1)*time.Second, "configured, and rested")
	s.succeeded(now, now, p, p)
	expect(100*time.Hour, false, 0, "idle")
}
