package volume

import (
	"fmt"
	"log/slog"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// unmounted is a volume with no kernel in front of it.
func unmounted(t testing.TB) *Volume {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	log, dir, marker := slog.New(slog.DiscardHandler), t.TempDir(), backing.Marker{Owner: "test", ID: 1}
	db, err := meta.Open(t.TempDir(), log)
	must(err)
	t.Cleanup(func() { must(db.Close()) })
	host, err := learn.Load("nvme")
	must(err)
	reference, err := learn.Load("hdd-7200")
	must(err)
	must(backing.Create(dir, marker))
	d := &disk.Disk{ID: marker.ID, Dir: backing.Open(dir, marker), Traits: host.Traits(), Gate: qos.NewGate(host)}
	d.Check()
	t.Cleanup(d.Dir.Close)
	must(db.Write(Format(1, 0, 0, 0o755)...))
	disks := []*disk.Disk{d}
	v, err := Open(&Host{DB: db, Disks: func() []*disk.Disk { return disks }, MaxHandles: 100}, 1,
		Settings{Reference: reference, Home: d.ID, Inodes: 1 << 40}, log)
	must(err)
	t.Cleanup(func() {
		v.Detach()
		v.Stop()
	})
	return v
}

// transfers returns a read and the two kinds of write of one page of an open file.
func transfers(t testing.TB) map[string]func() {
	v, c, page := unmounted(t), new(Caller), make([]byte, backing.PageSize)
	a, _, err := v.Create(c, NewFile{Parent: meta.RootInode, Name: "f", Mode: syscall.S_IFREG}, OpenMode{})
	if err == nil {
		_, err = v.Write(c, a.Number, page, 0, WriteMode{})
	}
	if err != nil {
		t.Fatal(err)
	}
	check := func(n int, err error) {
		if n != len(page) {
			t.Fatal(n, err)
		}
	}
	return map[string]func(){
		"read":           func() { check(v.Read(c, a.Number, page, 0, ReadMode{})) },
		"buffered-write": func() { check(v.Write(c, a.Number, page, 0, WriteMode{})) },
		"direct-write":   func() { check(v.Write(c, a.Number, page, 0, WriteMode{Direct: true})) },
	}
}

func TestAnUncontendedTransferAllocatesNothing(t *testing.T) {
	for name, transfer := range transfers(t) {
		if n := testing.AllocsPerRun(1000, transfer); n != 0 {
			t.Errorf("a %s makes %v allocations", name, n)
		}
	}
}

func BenchmarkTransfer(b *testing.B) {
	for _, name := range []string{"read", "buffered-write"} {
		b.Run(name, func(b *testing.B) {
			transfer := transfers(b)[name]
			b.ReportAllocs()
			for b.Loop() {
				transfer()
			}
		})
	}
}

func BenchmarkNamespace(b *testing.B) {
	const files = 100_000
	v, c := unmounted(b), new(Caller)
	create := func(b *testing.B, name string) Attr {
		a, err := v.Make(c, NewFile{Parent: meta.RootInode, Name: name, Mode: syscall.S_IFREG})
		if err != nil {
			b.Fatal(err)
		}
		return a
	}
	for i := range files {
		create(b, fmt.Sprint(i))
	}
	b.Run("lookup", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			if _, err := v.Lookup(meta.RootInode, fmt.Sprint(i*7919%files)); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("create-and-unlink", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			name := fmt.Sprint("new", i)
			a := create(b, name)
			if err := v.Remove(c, meta.RootInode, name, false); err != nil {
				b.Fatal(err)
			}
			v.Forget(c, a.Number, 1)
		}
	})
}
