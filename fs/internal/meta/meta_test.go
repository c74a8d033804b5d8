package meta

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T) *DB {
	db, err := Open(t.TempDir(), quiet)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func TestAJournalAgreesWithAMap(t *testing.T) {
	db := open(t)
	for seed := range uint64(8) {
		must(t, db.DeleteAll("k", func(write func() error) error { return write() }))
		random, j, model := rand.New(rand.NewPCG(seed, 0)), NewJournal(db), map[string]string{}
		key := func() string {
			k := "k"
			for range random.IntN(4) {
				k += []string{"\x00", "a", "\xff"}[random.IntN(3)]
			}
			return k
		}
		// A batch is sealed, written and retired in three steps, with other work between them.
		var sealed []Change
		commit := []func(){func() { sealed = j.Seal() }, func() { must(t, db.Write(sealed...)) }, j.Retire}
		for step, stage := 0, 0; step < 1500; step++ {
			switch k, dice := key(), random.IntN(20); {
			case dice < 6:
				model[k] = fmt.Sprint(step)
				j.Apply(Change{Key: k, Value: []byte(model[k])})
			case dice < 10:
				delete(model, k)
				j.Apply(Change{Key: k, Delete: true})
			case dice < 11:
				commit[stage%3]()
				stage++
			case dice < 14:
				value, found, err := j.Get(k)
				if want, there := model[k]; err != nil || found != there || string(value) != want {
					t.Fatalf("seed %d, step %d: %q is %q, %v, %v; want %q", seed, step, k, value, found, err, want)
				}
			default:
				from, limit := k+key()[1:], 1+random.IntN(12)
				var got, want []string
				for _, each := range slices.Sorted(maps.Keys(model)) {
					if strings.HasPrefix(each, k) && each >= from && len(want) < limit {
						want = append(want, each+"="+model[each])
					}
				}
				err := j.Scan(k, from, func(key string, value []byte) error {
					if got = append(got, key+"="+string(value)); len(got) == limit {
						return ErrStop
					}
					return nil
				})
				if err != nil || !slices.Equal(got, want) {
					t.Fatalf("seed %d, step %d: a scan gave %q, %v; want %q", seed, step, got, err, want)
				}
			}
		}
	}
}

func TestAnInodeSurvivesItsCodec(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	wide := func() int64 { return int64(r.Uint64()) >> r.IntN(64) }
	narrow := func() uint32 { return r.Uint32() >> r.IntN(32) }
	moment := func() Time { return Time{wide(), r.Uint32N(1e9)} }
	for range 2000 {
		n := Inode{
			Mode: narrow(), UID: narrow(), GID: narrow(), Links: narrow(), Rdev: narrow(), XattrBytes: narrow(), Size: wide(), Used: wide(),
			Atime: moment(), Mtime: moment(), Ctime: moment(), Btime: moment(), Parent: uint64(wide()), Entries: uint64(wide()),
			Target: strings.Repeat("\xff/", r.IntN(3)), Backing: narrow(), Flags: Flags(narrow()),
		}
		for range r.IntN(4) {
			n.Spans = append(n.Spans, Span{wide(), wide()})
		}
		b := n.Encode()
		if got, err := DecodeInode(b); err != nil || !reflect.DeepEqual(got, n) {
			t.Fatalf("got %+v, %v; want %+v", got, err, n)
		}
		if _, err := DecodeInode(b[:r.IntN(len(b)-len(n.Target))]); !errors.Is(err, ErrDamaged) {
			t.Fatalf("a part of %+v decodes with %v", n, err)
		}
	}
}

func FuzzKeysAndRecords(f *testing.F) {
	f.Add(Keys(1).Entry(2, "name"), Entry{Inode: 300, Type: 0o100000}.Encode())
	f.Add(Keys(1).Garbage(2, 3), (&Inode{Target: "x", Spans: []Span{{1, 2}}}).Encode())
	f.Add(Keys(1).All(XattrKind), []byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Add("", []byte{})
	f.Fuzz(func(t *testing.T, key string, value []byte) {
		if volume, kind, ok := ParseKey(key); KnownKey(key) && ok {
			again, keys := key, Keys(volume)
			switch kind {
			case EntryKind:
				again = keys.Of(kind, KeyInode(key)) + key[keyHeader+8:keyHeader+16] + EntryName(key)
			case XattrKind:
				again = keys.Xattr(KeyInode(key), XattrName(key))
			case GarbageKind:
				again = keys.Garbage(KeyInode(key), KeyID(key))
			case InodeKind, OrphanKind, HeatKind:
				again = keys.Of(kind, KeyInode(key))
			}
			if again != key {
				t.Errorf("%q is put together again as %q", key, again)
			}
		}
		if n, err := DecodeInode(value); err == nil {
			if again, err := DecodeInode(n.Encode()); err != nil || !reflect.DeepEqual(again, n) {
				t.Errorf("%+v becomes %+v, %v", n, again, err)
			}
		}
		if e, err := DecodeEntry(value); err == nil {
			if again, err := DecodeEntry(e.Encode()); err != nil || again != e {
				t.Errorf("%+v becomes %+v, %v", e, again, err)
			}
		}
	})
}

func TestOnlyTheAtomicPartOfAWriteMustFitATransaction(t *testing.T) {
	db := open(t)
	changes := make([]Change, 4000)
	for i := range changes {
		changes[i] = Change{Key: fmt.Sprint("k", i), Value: make([]byte, 1000)}
	}
	count := func() (n int) {
		must(t, db.Scan("k", "k", func(string, []byte) error { n++; return nil }))
		return n
	}
	if err := db.Write(changes...); err == nil || count() != 0 {
		t.Errorf("an oversized atomic write gave %v, and left %d keys", err, count())
	}
	if must(t, db.WriteMany(changes[10:], changes[:10]...)); count() != len(changes) {
		t.Errorf("%d keys were written", count())
	}
}

func TestProgressCountsWhatADumpNeeds(t *testing.T) {
	db := open(t)
	for _, key := range []string{StoreKey, Keys(1).All(CountersKind), Keys(1).Of(HeatKind, 2), Keys(1).Of(InodeKind, 2), IDKey(VolumePrefix, 1)} {
		must(t, db.Write(Change{Key: key}))
	}
	if got := db.Progress(); got != (Progress{Changes: 2, Configurations: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestAFolderThatCannotBeTrustedIsRefused(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	refused := func(open func(string, *slog.Logger) (*DB, error), words string) {
		t.Helper()
		if _, err := open(dir, quiet); err == nil || !strings.Contains(err.Error(), words) {
			t.Fatalf("got %v, want %q", err, words)
		}
	}
	refused(OpenExisting, "no database")
	if _, err := os.Stat(dir); err == nil {
		t.Error("looking made the folder")
	}
	db, err := Open(dir, quiet)
	must(t, err)
	refused(Open, "in use")
	must(t, db.Write(Change{Key: StoreKey, Delete: true}), db.Close())
	refused(Open, "lost its own record")

	kept, err := Rebuild(dir, quiet, func(*DB) error { return ErrStop })
	if _, statErr := os.Stat(filepath.Join(kept, "MANIFEST")); !errors.Is(err, ErrStop) || statErr != nil {
		t.Errorf("a failed rebuild gave %v, and of the old database %v", err, statErr)
	}
	refused(Open, "vsdfs restore")
	must(t, os.WriteFile(filepath.Join(dir, formatName), []byte("vsdfs state 3\n"), 0o600))
	refused(Open, "upgrade vsdfs")
}
