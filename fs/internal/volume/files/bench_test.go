package files

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// transfers returns a read and the two kinds of write of one page of an open file.
func transfers(t testing.TB) map[string]func() {
	f, _ := create(t, newSet(t), "file")
	c, page := task.Daemon(), make([]byte, backing.PageSize)
	check := func(n int, err error) {
		if n != len(page) {
			t.Fatal(n, err)
		}
	}
	return map[string]func(){
		"read":           func() { check(f.Read(c, page, 0, ReadMode{})) },
		"buffered-write": func() { check(f.Write(c, page, 0, WriteMode{})) },
		"direct-write":   func() { check(f.Write(c, page, 0, WriteMode{Direct: true})) },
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
	v, c := newSet(b).Tree, task.Daemon()
	create := func(b *testing.B, name string) names.Attr {
		a, err := v.Make(c, names.NewFile{Parent: meta.RootInode, Name: name, Mode: syscall.S_IFREG})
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
