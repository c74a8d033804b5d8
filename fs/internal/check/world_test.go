package check

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
)

// The inodes of volume 1 in a new world.
const (
	root = iota + 1
	dirA // /a
	dirB // /a/b
	file // /a/b/file and /again, on backing 1, with an extended attribute
	link2file
	other // /other, on backing 2
	blank // /blank, with no data
	unused
)

const keys = meta.Keys(1)

// A world is a small sound state folder, built record by record, with two backings.
type world struct {
	*testing.T
	db    *meta.DB
	dirs  [3]string // by id
	model string
}

func openDB(t *testing.T) *meta.DB {
	db, err := meta.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func newWorld(t *testing.T, db *meta.DB) *world {
	w := &world{T: t, db: db}
	model, err := learn.Named("iops=100")
	w.must(err, db.DeleteAll("", func(write func() error) error { return write() }))
	w.model = meta.Digest(model.Encode())
	changes := []meta.Change{
		meta.Put(meta.StoreKey, meta.Store{ID: "us", Generation: 4, LastBacking: 3, LastVolume: 2}),
		{Key: meta.ModelPrefix + w.model, Value: model.Encode()},
		meta.Put(meta.IDKey(meta.VolumePrefix, 1), meta.Volume{Name: "v", Reference: w.model, Backing: 1, Mode: 0o755}),
		meta.Put(keys.All(meta.CountersKind), meta.Counters{
			NextInode: unused + 2, ReservedInodes: 100, Clean: true, Inodes: 8, XattrBytes: 71,
			Backings: map[uint32]meta.Footprint{1: {Bytes: 4096, Files: 1}, 2: {Bytes: 4096, Files: 1}},
		}),
		{Key: keys.Xattr(file, "user.k"), Value: []byte("v")},
	}
	for id := uint32(1); id <= 2; id++ {
		w.dirs[id] = t.TempDir()
		changes = append(changes, meta.Put(meta.IDKey(meta.BackingPrefix, id), meta.Backing{Name: fmt.Sprint("b", id), Dir: w.dirs[id], Model: w.model}))
		w.must(os.MkdirAll(w.private(id, "volumes"), 0o700))
		w.mark(id, "us", 4)
	}
	const dir, regular = syscall.S_IFDIR | 0o755, syscall.S_IFREG | 0o644
	inodes := map[uint64]meta.Inode{
		root:      {Mode: dir, Links: 3, Parent: root, Entries: 5},
		dirA:      {Mode: dir, Links: 3, Parent: root, Entries: 1},
		dirB:      {Mode: dir, Links: 2, Parent: dirA, Entries: 1},
		file:      {Mode: regular, UID: 1234, Links: 2, Size: 5, Used: 4096, Backing: 1, Flags: meta.Anchored, XattrBytes: 71},
		link2file: {Mode: syscall.S_IFLNK | 0o777, Links: 1, Size: 5, Target: "again"},
		other:     {Mode: regular, Links: 1, Size: 5, Used: 4096, Backing: 2},
		blank:     {Mode: regular, Links: 1},
	}
	for number, n := range inodes {
		changes = append(changes, meta.Change{Key: keys.Of(meta.InodeKind, number), Value: n.Encode()})
	}
	for parent, names := range map[uint64]map[string]uint64{
		root: {"a": dirA, "again": file, "link": link2file, "other": other, "blank": blank}, dirA: {"b": dirB}, dirB: {"file": file},
	} {
		for name, number := range names {
			e := meta.Entry{Inode: number, Type: inodes[number].Mode & syscall.S_IFMT}
			changes = append(changes, meta.Change{Key: keys.Entry(parent, name), Value: e.Encode()})
		}
	}
	w.must(db.Write(changes...))
	w.write(1, 1, file, "first")
	w.write(2, 1, other, "other")
	return w
}

func (w *world) must(errs ...error) {
	w.Helper()
	if err := errors.Join(errs...); err != nil {
		w.Fatal(err)
	}
}

func (w *world) private(id uint32, name string) string {
	return filepath.Join(backing.PrivateDir(w.dirs[id]), name)
}

func (w *world) mark(id uint32, owner string, generation int) {
	w.must(os.WriteFile(w.private(id, "marker.json"), fmt.Appendf(nil, `{"layout":1,"owner":%q,"id":%d,"generation":%d}`, owner, id, generation), 0o600))
}

func (w *world) dump(id uint32) {
	var b bytes.Buffer
	w.must(dump.Write(&b, dump.Header{Owner: "us", Backing: id, Generation: 4}, w.db))
	w.must(os.MkdirAll(w.private(id, "dumps"), 0o700), os.WriteFile(w.private(id, "dumps/1.dump"), b.Bytes(), 0o600))
}

func (w *world) dataPath(id, volume uint32, inode uint64) string {
	return w.private(id, fmt.Sprintf("volumes/%x/%x/%x", volume, inode>>12, inode))
}

func (w *world) write(id, volume uint32, inode uint64, text string) {
	path := w.dataPath(id, volume, inode)
	w.must(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600))
}

func (w *world) lose(id uint32, inode uint64) { w.must(os.Remove(w.dataPath(id, 1, inode))) }
func (w *world) set(key, value string) {
	w.must(w.db.Write(meta.Change{Key: key, Value: []byte(value)}))
}
func (w *world) remove(key string) { w.must(w.db.Write(meta.Change{Key: key, Delete: true})) }

func (w *world) name(parent uint64, name string, inode uint64, kind uint32) {
	w.set(keys.Entry(parent, name), string(meta.Entry{Inode: inode, Type: kind}.Encode()))
}

func (w *world) inode(volume meta.Keys, number uint64) meta.Inode {
	value, _, err := w.db.Get(volume.Of(meta.InodeKind, number))
	n, damaged := meta.DecodeInode(value)
	w.must(err, damaged)
	return n
}

func (w *world) edit(number uint64, change func(*meta.Inode)) {
	n := w.inode(keys, number)
	change(&n)
	w.set(keys.Of(meta.InodeKind, number), string(n.Encode()))
}

func editRecord[T any](w *world, key string, change func(*T)) {
	var record T
	_, err := w.db.Load(key, &record)
	change(&record)
	w.must(err, w.db.Write(meta.Put(key, record)))
}

func (w *world) counters(change func(*meta.Counters)) {
	editRecord(w, keys.All(meta.CountersKind), change)
}
func (w *world) crash() { w.counters(func(c *meta.Counters) { c.Clean = false }) }

func (w *world) run(o Options) Report {
	w.Helper()
	o.LogPath = filepath.Join(w.dirs[1], "log")
	report, err := Run(w.Context(), w.db, o)
	w.must(err)
	return report
}

// files gives the contents of every regular file that a volume's root leads to, by path.
func (w *world) files(volume uint32) map[string]string {
	files, keys := map[string]string{}, meta.Keys(volume)
	var walk func(path string, number uint64)
	walk = func(path string, number uint64) {
		if n := w.inode(keys, number); n.Backing != 0 && n.Backing < 3 {
			data, err := os.ReadFile(w.dataPath(n.Backing, volume, number))
			files[path] = string(data)
			w.must(err)
		}
		prefix := keys.Of(meta.EntryKind, number)
		w.must(w.db.Scan(prefix, prefix, func(key string, value []byte) error {
			e, err := meta.DecodeEntry(value)
			walk(path+"/"+meta.EntryName(key), e.Inode)
			return err
		}))
	}
	walk("", root)
	return files
}

// everything describes all keys and all files on the backings.
func (w *world) everything() map[string]string {
	all := map[string]string{}
	w.must(w.db.Scan("", "", func(key string, value []byte) error {
		all[key] = string(value)
		return nil
	}))
	for _, dir := range w.dirs[1:] {
		_ = filepath.WalkDir(backing.PrivateDir(dir), func(path string, e fs.DirEntry, err error) error {
			if data, _ := os.ReadFile(path); err == nil && !e.IsDir() {
				all[path] = string(data)
			}
			return nil
		})
	}
	return all
}

// mend checks that looking changes nothing, and that a repair leaves all clean and loses no data file.
func (w *world) mend() (found Report) {
	w.Helper()
	before := w.everything()
	if found = w.run(Options{}); !maps.Equal(w.everything(), before) {
		w.Error("a check changed something")
	}
	if r := w.run(Options{Repair: true}); !r.Clean || r.Repaired.Count != found.Problems.Count {
		w.Fatalf("found %+v\nand the repair gave %+v", found.Problems, r)
	}
	after := slices.Collect(maps.Values(w.everything()))
	for path, data := range before {
		if strings.Contains(path, "/volumes/") && !slices.Contains(after, data) {
			w.Errorf("the repair lost %s", path)
		}
	}
	return found
}
