package commit

import (
	"bytes"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

var quiet = slog.New(slog.DiscardHandler)

// A world is a committer whose timer rings only when the test says so. It is that committer's Owner.
type world struct {
	*Committer
	t         *testing.T
	timers    chan func()
	committed chan struct{}
	unsure    []uint64
}

func (*world) Totals() meta.Counters                 { return meta.Counters{} }
func (w *world) Secure([]changelog.Barrier) []uint64 { return w.unsure }
func (*world) Pay(int, bool) func()                  { return func() {} }
func (*world) PayLog(bool) func()                    { return func() {} }
func (w *world) Committed()                          { w.committed <- struct{}{} }

func newWorld(t *testing.T) *world {
	w := &world{t: t, timers: make(chan func(), 8), committed: make(chan struct{}, 8)}
	db, err := meta.Open(t.TempDir(), quiet)
	w.must(err)
	tasks := &task.Group{Log: quiet, OnFence: func() {}}
	w.Committer = New(db, 1, meta.Counters{NextInode: 2, ReservedInodes: 2, Clean: true}, tasks, func(_ time.Duration, f func()) { w.timers <- f })
	t.Cleanup(func() { tasks.Stop(); w.Discard(); w.must(db.Close()) })
	w.Owner = w
	w.must(w.StoreCounters())
	<-w.committed
	return w
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) operate(do func()) {
	w.must(w.Begin(task.Daemon(), true))
	defer w.End()
	do()
}

// set is an operation that makes an orphan's key, and replaces that inode if it is told to.
func (w *world) set(inode uint64, replaces bool) {
	w.operate(func() {
		if w.SetLocked(w.Keys.Of(meta.OrphanKind, inode), nil); replaces {
			w.AddBarrierLocked(new(Record), changelog.Barrier{Replaced: inode})
		}
	})
}

// want checks what the database has for the orphans from 1 on: "-" nothing, "k" the key, "a" the key with its mark.
func (w *world) want(want string) {
	w.t.Helper()
	var got string
	for i := range len(want) {
		switch value, found, _ := w.db.Get(w.Keys.Of(meta.OrphanKind, uint64(i+1))); {
		case !found:
			got += "-"
		case bytes.Equal(value, asideMark):
			got += "a"
		default:
			got += "k"
		}
	}
	if got != want {
		w.t.Errorf("the database has %q, want %q", got, want)
	}
}

func (w *world) crash(secured error) {
	w.Discard()
	w.must(Replay(w.db, 1, func(uint32, changelog.Barrier) error { return secured }, quiet))
}

func TestChangesShareOneTimerAndOneCommit(t *testing.T) {
	w, followed := newWorld(t), make(chan struct{})
	w.set(1, false)
	w.set(2, false)
	w.operate(func() { w.AfterLocked(func() { close(followed) }) })
	if w.want("--"); len(w.timers) != 1 {
		t.Fatalf("%d timers are set", len(w.timers))
	}
	before := w.db.Commits()
	(<-w.timers)()
	<-followed
	if w.want("kk"); w.db.Commits() != before+1 {
		t.Errorf("that took %d commits", w.db.Commits()-before)
	}
}

func TestAReplayEndsOnlyAtAReplacementThatIsIncomplete(t *testing.T) {
	for secured, want := range map[error]string{nil: "kkk", errors.New("unsure"): "kak", ErrIncomplete: "k--"} {
		w := newWorld(t)
		w.set(1, false)
		w.set(2, true)
		w.set(3, false)
		w.crash(secured)
		w.want(want)
	}
}

func TestDataThatIsToBeSetAsideStaysSoThroughACrash(t *testing.T) {
	w := newWorld(t)
	w.unsure = []uint64{1}
	w.set(1, true)
	w.must(w.Commit(task.Daemon(), false))
	w.want("a")
	w.set(1, false) // the log has it with no mark
	w.crash(nil)
	w.want("a")
}

func TestHalfOfAnOperationIsKeptNowhere(t *testing.T) {
	w := newWorld(t)
	w.set(1, false)
	func() {
		defer w.tasks.Contain(nil)
		w.operate(func() {
			w.SetLocked(w.Keys.Of(meta.OrphanKind, 2), nil)
			panic("a bug")
		})
	}()
	if err := w.StoreCounters(); !errors.Is(err, task.ErrFenced) {
		t.Errorf("a commit gave %v", err)
	}
	w.crash(nil)
	w.want("k-")
}

func TestOnlyAVitalChangeIsSyncedForFdatasync(t *testing.T) {
	w, r := newWorld(t), &Record{Number: 2}
	want := func(after string, all, vital bool) {
		t.Helper()
		if gotAll, gotVital := w.lasts(r.position) && !r.Unlogged, w.lasts(r.vitalPosition); gotAll != all || gotVital != vital {
			t.Errorf("after %s, all is durable: %v; what is vital is: %v", after, gotAll, gotVital)
		}
	}
	w.operate(func() { w.UpdateLocked(r, r.MarkVital) })
	want("a vital change", false, false)
	w.must(w.Commit(task.Daemon(), false))
	want("its commit", true, true)
	r.Lock()
	r.Size, r.Unlogged = 7, true
	w.Touch(r)
	r.Unlock()
	want("a touch", false, true)

	w.Log(r)
	w.crash(nil)
	if value, _, _ := w.db.Get(w.keyOf(r)); !bytes.Equal(value, r.Encode()) {
		t.Error("the logged record was lost")
	}
}

func TestASyncWaitsForACommitOnlyIfTheLogWillNotDo(t *testing.T) {
	for trouble, want := range map[string]string{"none": "-", "a barrier": "k", "a log that fails": "k"} {
		w := newWorld(t)
		w.lastLogSync = time.Now().Add(time.Hour) // so no commit follows unasked
		if w.set(1, trouble == "a barrier"); trouble == "a log that fails" {
			w.changes.Close()
		}
		w.must(w.SyncOperations().Wait(task.Daemon()))
		if w.want(want); w.SyncOperations() != (Sync{}) {
			t.Errorf("with %s, a second sync has work to do", trouble)
		}
	}
}
