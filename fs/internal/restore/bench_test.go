package restore

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/check"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
)

func must(b *testing.B, errs ...error) {
	b.Helper()
	if err := errors.Join(errs...); err != nil {
		b.Fatal(err)
	}
}

// populate makes a volume whose root holds the given number of files, each with an empty data file.
func populate(b *testing.B, db *meta.DB, dir string, files uint64) {
	keys, marker := meta.Keys(1), backing.Marker{Owner: "us", ID: 1, Name: "disk"}
	model, err := learn.Named("nvme")
	must(b, err, backing.Create(dir, marker))
	d, digest := backing.Open(dir, marker), meta.Digest(model.Encode())
	defer d.Close()
	_, err = d.Probe()
	must(b, err)
	changes := []meta.Change{
		meta.Put(meta.StoreKey, meta.Store{ID: "us", LastBacking: 1, LastVolume: 1}),
		meta.Put(meta.IDKey(meta.BackingPrefix, 1), meta.Backing{Name: "disk", Dir: dir, Model: digest}),
		meta.Put(meta.IDKey(meta.VolumePrefix, 1), meta.Volume{Name: "v", Backing: 1}),
		meta.Put(keys.All(meta.CountersKind), meta.Counters{
			NextInode: files + 2, ReservedInodes: files + 2, Clean: true, Inodes: int64(files) + 1, Backings: map[uint32]meta.Footprint{1: {Files: int64(files)}},
		}),
		{Key: meta.ModelPrefix + digest, Value: model.Encode()},
		{Key: keys.Of(meta.InodeKind, 1), Value: (&meta.Inode{Mode: syscall.S_IFDIR, Links: 2, Parent: 1, Entries: files}).Encode()},
	}
	for inode := uint64(2); inode < files+2; inode++ {
		f, err := d.CreateFile(backing.FileID{Volume: 1, Inode: inode})
		if err != nil {
			b.Fatal(err)
		}
		f.Close()
		now := meta.Now()
		n := meta.Inode{Mode: syscall.S_IFREG | 0o644, Links: 1, Backing: 1, Atime: now, Mtime: now, Ctime: now, Btime: now}
		changes = append(changes, meta.Change{Key: keys.Of(meta.InodeKind, inode), Value: n.Encode()},
			meta.Change{Key: keys.Entry(1, fmt.Sprint("file-", inode)), Value: meta.Entry{Inode: inode, Type: syscall.S_IFREG}.Encode()})
		if len(changes) > 10000 {
			must(b, db.WriteMany(changes))
			changes = nil
		}
	}
	must(b, db.WriteMany(changes))
}

func BenchmarkAMillionFiles(b *testing.B) {
	db, err := meta.Open(b.TempDir(), slog.New(slog.DiscardHandler))
	must(b, err)
	defer db.Close()
	dir := b.TempDir()
	populate(b, db, dir, 1_000_000)
	run := func(name string, f func(*testing.B)) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				f(b)
			}
			var usage syscall.Rusage
			must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
			b.ReportMetric(float64(usage.Maxrss>>10), "peak-MiB-so-far")
		})
	}
	run("dump", func(b *testing.B) {
		path := filepath.Join(backing.PrivateDir(dir), "dumps", "1.dump")
		must(b, os.MkdirAll(filepath.Dir(path), 0o700))
		f, err := os.Create(path)
		must(b, err, dump.Write(f, dump.Header{Owner: "us", Backing: 1, State: b.TempDir()}, db))
		info, err := f.Stat()
		must(b, err, f.Close())
		b.ReportMetric(float64(info.Size()>>20), "MiB")
	})
	run("fsck", func(b *testing.B) {
		if r, err := check.Run(b.Context(), db, check.Options{}); err != nil || !r.Clean {
			b.Fatal(r, err)
		}
	})
	run("restore", func(b *testing.B) {
		if r, err := Run(b.Context(), b.TempDir(), Options{Backings: []string{dir}}); err != nil || !r.Clean {
			b.Fatal(r, err)
		}
	})
}
