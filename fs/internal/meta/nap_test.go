package meta

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func compactors() int {
	stacks := make([]byte, 1<<20)
	return strings.Count(string(stacks[:runtime.Stack(stacks, true)]), "(*levelsController).runCompactor(")
}

func TestAnIdleDatabaseNapsUntilItsNextCommit(t *testing.T) {
	dir := t.TempDir()
	for round := range 3 { // each leaves a table, which a real Flatten would merge
		synctest.Test(t, func(t *testing.T) {
			others := compactors()
			db, err := Open(dir, quiet)
			must(t, err)
			expect := func(when string, pause time.Duration, want int) {
				t.Helper()
				time.Sleep(pause)
				synctest.Wait()
				if got := compactors() - others; got != want {
					t.Errorf("%s: %d compactors, want %d", when, got, want)
				}
			}
			key := fmt.Sprint("k", round)
			for range 5 {
				must(t, db.Write(Change{Key: key, Value: []byte("v")}))
				expect("while commits come", napAfter-time.Second, 2)
			}
			db.committing.Lock()
			expect("while a commit waits for room", 5*napAfter, 2)
			db.committing.Unlock()
			expect("idle", 2*napAfter, 0)
			if _, found, err := db.Get(key); !found {
				t.Errorf("a key cannot be read during a nap: %v", err)
			}
			must(t, db.Write(Change{Key: key, Value: []byte("w")}))
			expect("after a commit", 0, 2)
			expect("idle again", 2*napAfter, 0)
			if tables := len(db.badger.Tables()); tables != round {
				t.Errorf("there are %d tables, want %d", tables, round)
			}
			must(t, db.Close())
		})
	}
}
