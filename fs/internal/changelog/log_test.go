package changelog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const testID = 0x0102030405060708

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func create(t testing.TB, path string, id uint64) *Log {
	l := Create(path, id)
	t.Cleanup(l.Close)
	return l
}

func newLog(t testing.TB) (l *Log, path string) {
	path = filepath.Join(t.TempDir(), "log")
	return create(t, path, testID), path
}

func add(l *Log, records ...Record) {
	for _, r := range records {
		l.Begin(r.Kind)
		for _, c := range r.Changes {
			l.Add(c)
		}
		for _, b := range r.Barriers {
			l.AddBarrier(b)
		}
		l.End()
	}
}

func set(key string, valueBytes int) Record {
	return Record{Kind: Operation, Changes: []meta.Change{{Key: key, Value: bytes.Repeat([]byte{'v'}, valueBytes)}}}
}

func sameRecord(a, b Record) bool {
	return a.Kind == b.Kind && slices.Equal(a.Barriers, b.Barriers) && slices.EqualFunc(a.Changes, b.Changes, func(a, b meta.Change) bool {
		return a.Key == b.Key && a.Delete == b.Delete && bytes.Equal(a.Value, b.Value)
	})
}

func expect(t testing.TB, path string, id, batch uint64, wantWhole bool, want ...Record) {
	t.Helper()
	got, whole, err := Read(path, id, batch)
	if err != nil || whole != wantWhole || !slices.EqualFunc(got, want, sameRecord) {
		t.Fatalf("batch %d has %d records, whole=%v, error %v; want %d, whole=%v\ngot  %.300q\nwant %.300q",
			batch, len(got), whole, err, len(want), wantWhole, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestABatchIsReadBackAndIsWholeOnceSealed(t *testing.T) {
	l, path := newLog(t)
	expect(t, path, testID, 1, false)
	add(l, everyItem...)
	expect(t, path, testID, 1, false, everyItem...)
	l.Seal()
	add(l, set("next", 1))
	l.Close()
	expect(t, path, testID, 1, true, everyItem...)
	expect(t, path, testID, 2, false, set("next", 1))
}

func TestAnAbandonedRecordLeavesNothing(t *testing.T) {
	l, path := newLog(t)
	l.Begin(Loose)
	l.Add(meta.Change{Key: "abandoned"})
	l.Abandon()
	add(l, set("kept", 1))
	expect(t, path, testID, 1, false, set("kept", 1))
}

func TestAnEarlierBatchsLeftoversDoNotCount(t *testing.T) {
	l, path := newLog(t)
	add(l, set("a", 1), set("b", 1))
	l.Seal()
	l.Seal()
	expect(t, path, testID, 3, false)
	add(l, set("c", 1)) // it ends just where b begins
	expect(t, path, testID, 3, false, set("c", 1))
	expect(t, path, testID, 2, true)
}

func TestAnEarlierLogsLeftoversDoNotCount(t *testing.T) {
	l, path := newLog(t)
	add(l, set("a", 1))
	l.Seal()
	l.Close()
	expect(t, path, testID+1, 1, false) // as when a power cut undoes the next Create
	create(t, path, testID+1)
	expect(t, path, testID, 1, false)
}

func TestOnlyAnAbsentFileIsTakenForEmpty(t *testing.T) {
	dir := t.TempDir()
	expect(t, filepath.Join(dir, "absent"), testID, 1, false)
	if _, _, err := Read(dir, testID, 1); !errors.Is(err, unix.EISDIR) {
		t.Errorf("a file that cannot be read gave %v", err)
	}
}

func TestARecordThatCannotBeWrittenIsMissing(t *testing.T) {
	for name, c := range map[string]struct {
		spoil      func(l *Log, path string) error
		valueBytes int
		want       error
	}{
		"too large":      {func(*Log, string) error { return nil }, halfBytes, unix.EFBIG},
		"closed":         {func(l *Log, _ string) error { l.Close(); return nil }, 1, os.ErrClosed},
		"a failing disk": {func(l *Log, _ string) error { return l.file.open.Close() }, 1, os.ErrClosed},
		"no room":        {func(l *Log, _ string) error { return l.file.open.Close() }, firstBytes, unix.EBADF},
	} {
		t.Run(name, func(t *testing.T) {
			l, path := newLog(t)
			add(l, set("before", 1))
			if l.Missing() != 0 || l.Err() != nil {
				t.Fatalf("batch %d already lacks a record: %v", l.Missing(), l.Err())
			}
			twin := path + ".twin"
			must(t, os.Link(path, twin), c.spoil(l, path))
			add(l, set("missing", c.valueBytes), set("after", 1))
			l.Seal()
			if l.Missing() != 1 || !errors.Is(l.Err(), c.want) {
				t.Errorf("batch %d lacks a record, for %v; want batch 1, for %v", l.Missing(), l.Err(), c.want)
			}
			expect(t, twin, testID, 1, false, set("before", 1))
		})
	}
}

func TestALogWithNoFileIsCrowdedUntilABatchGetsOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "later", "log")
	l := create(t, path, testID)
	if !l.Crowded() {
		t.Error("it is not crowded, though it has no file")
	}
	add(l, set("missing", 1))
	must(t, os.Mkdir(filepath.Dir(path), 0o700))
	l.Seal()
	add(l, set("kept", 1))
	if l.Crowded() || l.Missing() != 1 {
		t.Errorf("crowded is %v, and batch %d lacks a record", l.Crowded(), l.Missing())
	}
	expect(t, path, testID, 1, false)
	expect(t, path, testID, 2, false, set("kept", 1))
}

func TestALargeBatchIsDueAndThenCrowded(t *testing.T) {
	l, path := newLog(t)
	after := func(what string, due, crowded bool) {
		t.Helper()
		if l.Due() != due || l.Crowded() != crowded {
			t.Errorf("after %s, due is %v and crowded %v", what, l.Due(), l.Crowded())
		}
	}
	records := []Record{set("a", dueBytes/2), set("b", dueBytes/2), set("c", crowdedBytes-dueBytes)}
	add(l, records[0])
	after("one record", false, false)
	add(l, records[1])
	after("two", true, false)
	add(l, records[2])
	after("three", true, true)
	l.Seal()
	after("the seal", false, false)
	expect(t, path, testID, 1, true, records...)
}

func TestOnlyAQuietLogGivesItsSpaceBack(t *testing.T) {
	const size = 1 << 20
	l, path := newLog(t)
	add(l, set("committed", size))
	l.Seal()
	add(l, set("open", size))
	l.Committed()
	expect(t, path, testID, 2, false, set("open", size))
	l.Seal()
	l.Committed()
	var st unix.Stat_t
	if must(t, unix.Stat(path, &st)); st.Blocks*512 >= size {
		t.Errorf("it still takes %d bytes", st.Blocks*512)
	}
	add(l, set("again", size))
	expect(t, path, testID, 3, false, set("again", size))
}

func TestConcurrentRecordsDoNotMix(t *testing.T) {
	const writers, each = 4, 500
	l, path := newLog(t)
	nth := func(writer, i int) Record {
		return Record{Kind: Operation, Changes: set(fmt.Sprint(i), i).Changes, Barriers: []Barrier{{Backing: uint32(writer)}}}
	}
	var running sync.WaitGroup
	for writer := range writers {
		running.Go(func() {
			for i := range each {
				add(l, nth(writer, i))
			}
		})
	}
	running.Wait()
	records, _, err := Read(path, testID, 1)
	if err != nil || len(records) != writers*each {
		t.Fatalf("got %d records, %v", len(records), err)
	}
	var seen [writers]int
	for _, r := range records {
		writer := int(r.Barriers[0].Backing)
		if !sameRecord(r, nth(writer, seen[writer])) {
			t.Fatalf("record %d of writer %d is %v", seen[writer], writer, r)
		}
		seen[writer]++
	}
}
