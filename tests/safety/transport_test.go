package safety

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// Each burst ends with the mount silent, so a request that nobody was woken for would hang the test.
func TestEveryBurstOfRequestsIsAnswered(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.New(t, "64M")})
	contents := pattern(0, 0, mib)
	harness.Must(t, writeFile(h.file("file"), contents, true))
	f, random := openFile(t, h.file("file"), syscall.O_DIRECT), rand.New(rand.NewPCG(*seed, 0))
	for range 1500 {
		var burst sync.WaitGroup
		for range 1 + random.IntN(6) {
			size := []int{0, 4 * kib, 4 * kib, 256 * kib}[random.IntN(4)]
			burst.Go(func() {
				got := make([]byte, size)
				_, err := f.ReadAt(got, 0)
				if size == 0 { // one that is answered in the seat
					err = unix.Fstatfs(int(f.Fd()), new(unix.Statfs_t))
				}
				if err != nil || !bytes.Equal(got, contents[:size]) {
					t.Errorf("a request for %d bytes went wrong (%v); the seed is %d", size, err, *seed)
				}
			})
		}
		burst.Wait()
		pause := unix.NsecToTimespec(random.Int64N(int64(300 * time.Microsecond))) // about when a reader gives up
		_ = unix.Nanosleep(&pause, nil)
	}
}

func TestARequestThatBlocksStallsNoOther(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	contents := pattern(0, 0, 4*kib)
	harness.Must(t, writeFile(h.file("other"), contents, true))
	disarm := h.arm("data.create", "wait") // which a reader enters without a word
	const blocked = 8
	results := make(chan error)
	for i := range blocked {
		f := openFile(t, h.file(fmt.Sprint(i)), os.O_CREATE)
		go func() { results <- errorOf(f.Write(contents)) }()
		h.awaitStep("data.create")
		harness.Must(t, holds(h.file("other"), contents))
	}
	disarm()
	for range blocked {
		harness.Must(t, <-results)
	}
}
