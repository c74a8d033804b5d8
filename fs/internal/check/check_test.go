package check

import (
	"encoding/base64"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const junk = "\xff\xff"

var (
	whole      = map[string]string{"/a/b/file": "first", "/again": "first", "/other": "other"}
	volumeKey  = meta.IDKey(meta.VolumePrefix, 1)
	backingKey = meta.IDKey(meta.BackingPrefix, 1)
)

// but is the whole volume with some paths given other contents, or none.
func but(pairs ...string) map[string]string {
	files := maps.Clone(whole)
	for pair := range slices.Chunk(pairs, 2) {
		if files[pair[0]] = pair[1]; pair[1] == "" {
			delete(files, pair[0])
		}
	}
	return files
}

func inodeKey(number uint64) string { return keys.Of(meta.InodeKind, number) }

func editing(number uint64, change func(*meta.Inode)) func(*world) {
	return func(w *world) { w.edit(number, change) }
}

func counting(change func(*meta.Counters)) func(*world) {
	return func(w *world) { w.counters(change) }
}

func setting(key, value string) func(*world) { return func(w *world) { w.set(key, value) } }
func removing(key string) func(*world)       { return func(w *world) { w.remove(key) } }

func both(first, second func(*world)) func(*world) {
	return func(w *world) { first(w); second(w) }
}

func dumped(w *world) { w.dump(2) }

var plants = []struct {
	name, kind string
	plant      func(*world)
	want       map[string]string
}{
	{"undecodable file", badRecord, setting(inodeKey(file), junk), whole},
	{"undecodable directory", badRecord, setting(inodeKey(dirB), junk), whole},
	{"undecodable link", badRecord, setting(inodeKey(link2file), junk), whole},
	{"undecodable entry", badRecord, setting(keys.Entry(root, "other"), junk), but("/other", "", "/lost+found/#6", "other")},
	{"undecodable counters", badRecord, setting(keys.All(meta.CountersKind), junk), whole},
	{"undecodable volume", badRecord, setting(volumeKey, junk), whole},
	{"undecodable backing", badRecord, both(dumped, setting(backingKey, junk)), whole},
	{"undecodable store", badRecord, setting(meta.StoreKey, junk), whole},
	{"missing root", badRecord, removing(inodeKey(root)), whole},
	{"missing file record", badRecord, removing(inodeKey(file)), whole},
	{"missing volume", badRecord, removing(volumeKey), whole},
	{"missing home", badRecord, both(dumped, removing(backingKey)), whole},
	{"unknown type", badRecord, editing(other, func(n *meta.Inode) { n.Mode = 0o644 }), whole},
	{"unknown key", strayKey, setting("?", ""), whole},
	{"short key", strayKey, setting(keys.All(meta.InodeKind)+"x", ""), whole},
	{"live volume deleted", strayKey, setting(meta.IDKey(meta.DeletedPrefix, 1), ""), whole},
	{"dangling entry", danglingEntry, removing(inodeKey(blank)), whole},
	{"wrong type", wrongType, func(w *world) { w.name(root, "other", other, syscall.S_IFDIR) }, whole},
	{"impossible name", badEntry, func(w *world) { w.name(root, "../x", other, syscall.S_IFREG) }, whole},
	{"entry in a file", badEntry, func(w *world) { w.name(blank, "x", other, syscall.S_IFREG) }, whole},
	{"second name of a directory", badEntry, func(w *world) { w.name(root, "b", dirB, syscall.S_IFDIR) }, whole},
	{"name for an ancestor", badEntry, func(w *world) { w.name(dirB, "up", root, syscall.S_IFDIR) }, whole},
	{"misfiled entry", badEntry, both(removing(keys.Entry(root, "other")), setting(keys.EntriesFrom(root, 7)+"other", "\x08\x06")), whole},
	{"too few links", wrongLinks, editing(file, func(n *meta.Inode) { n.Links = 1 }), whole},
	{"directory links", wrongLinks, editing(dirA, func(n *meta.Inode) { n.Links = 9 }), whole},
	{"entry count", wrongEntries, editing(dirB, func(n *meta.Inode) { n.Entries = 0 }), whole},
	{"parent", wrongParent, editing(dirB, func(n *meta.Inode) { n.Parent = root }), whole},
	{"cycle", cycle, both(removing(keys.Entry(root, "a")), func(w *world) { w.name(dirB, "a", dirA, syscall.S_IFDIR) }),
		but("/a/b/file", "", "/lost+found/#2/b/file", "first")},
	{"unreachable tree", unreachable, removing(keys.Entry(dirA, "b")), but("/a/b/file", "", "/lost+found/#3/file", "first")},
	{"orphan with no key", unreachable, both(removing(keys.Entry(root, "other")), editing(other, func(n *meta.Inode) { n.Links = 0 })),
		but("/other", "", "/lost+found/#6", "other")},
	{"orphan key on a live file", strayKey, setting(keys.Of(meta.OrphanKind, other), ""), whole},
	{"orphan key of nothing", strayKey, setting(keys.Of(meta.OrphanKind, unused), ""), whole},
	{"stray xattr", strayKey, setting(keys.Xattr(unused, "user.x"), "y"), whole},
	{"uncounted xattr", badXattr, setting(keys.Xattr(other, "user.x"), "y"), whole},
	{"damaged ACL", badXattr, setting(keys.Xattr(other, acl.Access), junk), whole},
	{"garbage that never was", strayKey, setting(keys.Garbage(5000, 1), ""), whole},
	{"garbage key on live data", liveGarbage, setting(keys.Garbage(file, 1), ""), whole},
	{"garbage key on the last copy", liveGarbage, func(w *world) {
		w.lose(1, file)
		w.write(2, 1, file, "first")
		w.set(keys.Garbage(file, 2), "")
	}, whole},
	{"nanoseconds", badAttributes, editing(blank, func(n *meta.Inode) { n.Mtime.Nsec = 2e9 }), whole},
	{"directory with data", badAttributes, editing(dirA, func(n *meta.Inode) { n.Backing = 1 }), whole},
	{"inode total", badCounters, counting(func(c *meta.Counters) { c.Inodes++ }), whole},
	{"xattr total", badCounters, counting(func(c *meta.Counters) { c.XattrBytes = 0 }), whole},
	{"quota total", badCounters, counting(func(c *meta.Counters) { delete(c.Backings, 2) }), whole},
	{"next inode", badCounters, counting(func(c *meta.Counters) { c.NextInode = blank }), whole},
	{"last volume", badCounters, func(w *world) { editRecord(w, meta.StoreKey, func(s *meta.Store) { s.LastVolume = 0 }) }, whole},
	{"space used", wrongSpace, editing(file, func(n *meta.Inode) { n.Used = 0 }), whole},
	{"sparse space used", wrongSpace, editing(file, func(n *meta.Inode) { n.Used, n.Flags = 1<<30, meta.Sparse }), whole},
	{"missing data", missingData, func(w *world) { w.lose(2, other) }, but("/other", "")},
	{"synced data missing after a crash", missingData, func(w *world) { w.crash(); w.lose(1, file) }, but("/again", "", "/a/b/file", "")},
	{"size with no data", missingData, editing(blank, func(n *meta.Inode) { n.Size = 9 }), whole},
	{"no folder of data", missingData, func(w *world) { w.must(os.RemoveAll(w.private(2, "volumes"))) }, but("/other", "")},
	{"short data", wrongSize, func(w *world) { w.write(2, 1, other, "o") }, but("/other", "o")},
	{"long data", wrongSize, func(w *world) { w.write(2, 1, other, "other!") }, but("/other", "other!")},
	{"data elsewhere", movedData, func(w *world) { w.lose(2, other); w.write(1, 1, other, "other") }, whole},
	{"stray data", strayData, func(w *world) { w.write(1, 1, 5000, "new") }, but("/lost+found/#5000", "new")},
	{"stray data after a crash", strayData, func(w *world) { w.crash(); w.write(1, 1, unused, "old") }, but("/lost+found/#8", "old")},
	{"second copy", strayData, func(w *world) { w.write(2, 1, file, "twin") }, but("/lost+found/#100", "twin")},
	{"misnamed data", strayData, func(w *world) { w.must(os.WriteFile(w.private(1, "volumes/1/0/x"), []byte("x"), 0o600)) }, whole},
	{"link for data", strayData, func(w *world) { w.lose(2, other); w.must(os.Symlink("x", w.dataPath(2, 1, other))) }, but("/other", "")},
	{"unknown backing", lostBacking, both(editing(other, func(n *meta.Inode) { n.Backing = 99 }), func(w *world) { w.lose(2, other) }), but("/other", "")},
	{"unknown home", lostBacking, func(w *world) { editRecord(w, volumeKey, func(v *meta.Volume) { v.Backing = 99 }) }, whole},
	{"missing model", badModel, func(w *world) { w.remove(meta.ModelPrefix + w.model) }, whole},
	{"damaged model", badModel, both(dumped, func(w *world) { w.set(meta.ModelPrefix+w.model, junk) }), whole},
	{"damaged marker", badMarker, both(dumped, func(w *world) { w.must(os.WriteFile(w.private(2, "marker.json"), nil, 0o600)) }), whole},
	{"damaged dump", badDump, both(dumped, func(w *world) { w.must(os.Truncate(w.private(2, "dumps/1.dump"), 300)) }), whole},
}

func TestEachPlantIsFoundAndMended(t *testing.T) {
	db := openDB(t)
	for _, p := range plants {
		t.Run(p.name, func(t *testing.T) {
			w := newWorld(t, db)
			p.plant(w)
			found := w.mend().Problems
			if !slices.ContainsFunc(found.Listed, func(f Finding) bool { return f.Kind == p.kind }) {
				t.Errorf("found %+v, want one of kind %s", found, p.kind)
			}
			if got := w.files(1); !maps.Equal(got, p.want) {
				t.Errorf("after the repair it holds %v, want %v", got, p.want)
			}
		})
	}
}

func TestWhatTheNextStartMendsIsNoProblem(t *testing.T) {
	db := openDB(t)
	unswept := counting(func(c *meta.Counters) { c.Backings[2] = meta.Footprint{Bytes: 4096, Files: 1, Unswept: true} })
	for name, plant := range map[string]func(*world){
		"stale totals":       counting(func(c *meta.Counters) { c.Clean, c.Inodes = false, 1 }),
		"longer data":        func(w *world) { w.crash(); w.write(1, 1, file, "first and more") },
		"unsynced data lost": func(w *world) { w.crash(); w.lose(2, other) },
		"first write":        func(w *world) { w.crash(); w.write(1, 1, blank, "x") },
		"unborn file":        func(w *world) { w.crash(); w.write(1, 1, 50, "x") },
		"unswept backing":    both(unswept, func(w *world) { w.write(2, 1, other, "o"); w.write(2, 1, unused, "x") }),
		"half a move":        both(setting(keys.Garbage(file, 2), ""), func(w *world) { w.write(2, 1, file, "fir") }),
		"deleted volume":     both(setting(meta.IDKey(meta.DeletedPrefix, 2), ""), func(w *world) { w.write(1, 2, 2, "x") }),
		"orphan": func(w *world) {
			w.remove(keys.Entry(root, "other"))
			w.edit(root, func(n *meta.Inode) { n.Entries-- })
			w.edit(other, func(n *meta.Inode) { n.Links = 0 })
			w.set(keys.Of(meta.OrphanKind, other), "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, db)
			if r := w.run(Options{}); !r.Clean || len(r.Pending) > 0 || r.Inodes != 7 {
				t.Fatalf("a new world gives %+v", r)
			}
			plant(w)
			if r := w.mend(); !r.Clean || len(r.Pending) == 0 {
				t.Errorf("got %+v, want it clean with something pending", r)
			}
		})
	}
}

func TestAWrongDiskIsReportedAndLeftAlone(t *testing.T) {
	db := openDB(t)
	for words, plant := range map[string]func(*world){
		"no marker":            func(w *world) { w.must(os.RemoveAll(w.private(2, ""))) },
		"another state folder": func(w *world) { w.mark(2, "them", 4) },
		"must be an old copy":  func(w *world) { w.mark(2, "us", 9); w.write(1, 1, 5000, "newer") },
		"upgrade vsdfs":        func(w *world) { w.must(os.WriteFile(w.private(2, "marker.json"), []byte(`{"layout":3}`), 0o600)) },
	} {
		w := newWorld(t, db)
		plant(w)
		before := w.everything()
		if r := w.run(Options{Repair: true}); r.Clean || !strings.Contains(r.Problems.Listed[0].Problem, words) || !maps.Equal(w.everything(), before) {
			t.Errorf("got %+v, want %q and no change", r, words)
		}
	}
}

func TestLostFoundIsPrivateAndPerVolume(t *testing.T) {
	w := newWorld(t, openDB(t))
	// A tenant has laid a trap of that name.
	trap := meta.Inode{Mode: privateDir, UID: uint32(os.Geteuid()) + 1, Links: 2, Parent: root}
	w.set(inodeKey(unused), string(trap.Encode()))
	w.name(root, "lost+found", unused, syscall.S_IFDIR)
	w.write(1, 1, 5000, "ours")
	w.write(1, 7, 5000, "theirs")
	w.mend()
	w.write(1, 1, 9000, "later")
	w.mend()
	if got, want := w.files(1), but("/lost+found.1/#5000", "ours", "/lost+found.1/#9000", "later"); !maps.Equal(got, want) {
		t.Errorf("the volume holds %v, want %v", got, want)
	}
	if got := w.files(7); len(got) != 1 || got["/lost+found/#5000"] != "theirs" {
		t.Errorf("the recovered volume holds %v", got)
	}
	if n := w.inode(keys, 5001); n.Mode != privateDir || int(n.UID) != os.Geteuid() {
		t.Errorf("lost+found is %+v", n)
	}
}

func TestARepairLogsWhatItReplacesAndNamesPaths(t *testing.T) {
	w := newWorld(t, openDB(t))
	w.set(keys.Xattr(unused, "user.x"), "precious")
	w.edit(dirB, func(n *meta.Inode) { n.Entries = 7 })
	r := w.run(Options{Repair: true})
	log, err := os.ReadFile(r.RepairLog)
	if err != nil || !strings.Contains(string(log), base64.StdEncoding.EncodeToString([]byte("precious"))) {
		t.Errorf("the log has %q, %v", log, err)
	}
	if got := r.Repaired.Listed[1].Path; got != "/a/b" {
		t.Errorf("the path is %q", got)
	}
}

func TestOneRepairMendsAnyDamageToAVolume(t *testing.T) {
	db := openDB(t)
	for seed := range uint64(60) {
		random, w := rand.New(rand.NewPCG(seed, 1)), newWorld(t, db)
		number := func() uint64 { return random.Uint64N(unused + 3) }
		var all []string
		w.must(db.Scan(keys.Prefix(), keys.Prefix(), func(key string, _ []byte) error { all = append(all, key); return nil }))
		for range 1 + random.IntN(8) {
			key := all[random.IntN(len(all))]
			switch value, _, _ := db.Get(key); random.IntN(7) {
			case 0:
				w.remove(key)
			case 1, 2:
				if len(value) > 0 {
					value[random.IntN(len(value))] ^= 1 << random.IntN(8)
					w.set(key, string(value))
				}
			case 3:
				w.name(number(), []string{"a", "x", "lost+found"}[random.IntN(3)], number(), syscall.S_IFDIR)
			case 4:
				w.write(1+random.Uint32N(2), 1, number(), strings.Repeat("x", random.IntN(99)))
			case 5:
				w.set(keys.Of(meta.OrphanKind, number()), "")
			case 6:
				w.set(keys.Garbage(number(), random.Uint32N(4)), "")
			}
		}
		t.Log("seed", seed)
		w.mend()
		w.files(1)
	}
}

func TestReconcileTrustsNoOrderToDelete(t *testing.T) {
	w := newWorld(t, openDB(t))
	// The dump caught a move under way, and a file with no name yet. Both went on to succeed.
	w.set(keys.Garbage(file, 2), "")
	w.lose(1, file)
	w.write(2, 1, file, "first and more")
	w.remove(keys.Entry(root, "other"))
	w.edit(other, func(n *meta.Inode) { n.Links = 0 })
	w.set(keys.Of(meta.OrphanKind, other), "")
	w.counters(func(c *meta.Counters) { c.Clean = false })
	w.write(1, 1, 50, "newer")

	r, err := Reconcile(t.Context(), w.db, Restored{SkipInodes: 1000}, Options{})
	want := map[string]string{"/a/b/file": "first and more", "/again": "first and more", "/lost+found/#6": "other", "/lost+found/#50": "newer"}
	if got := w.files(1); err != nil || !r.Clean || len(r.Pending) > 0 || !maps.Equal(got, want) {
		t.Errorf("got %v, %v and %+v", got, err, r)
	}
	w.counters(func(c *meta.Counters) {
		if c.NextInode < 1100 {
			t.Errorf("the next inode is %d", c.NextInode)
		}
	})
}
