package process

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"time"
)

// A CoreWatch tells for how long threads on this host have waited for a core. Use it from one goroutine at a time.
type CoreWatch struct {
	at     time.Time
	waited time.Duration
}

// Waited only grows. On a kernel that keeps no such count, it goes by the threads that can run at each call.
func (w *CoreWatch) Waited() time.Duration {
	if text, err := os.ReadFile("/proc/pressure/cpu"); err == nil {
		return time.Duration(numberBetween(text, "total=", "\n")) * time.Microsecond
	}
	text, _ := os.ReadFile("/proc/loadavg")
	if fields := bytes.Fields(text); len(fields) > 3 && !w.at.IsZero() && numberBetween(fields[3], "", "/") > int64(runtime.NumCPU()) {
		w.waited += time.Since(w.at)
	}
	w.at = time.Now()
	return w.waited
}

func numberBetween(text []byte, before, after string) int64 {
	_, text, _ = bytes.Cut(text, []byte(before))
	text, _, _ = bytes.Cut(text, []byte(after))
	n, _ := strconv.ParseInt(string(text), 10, 64)
	return n
}

// Wakes gives how often a thread has been given a core, and how long it has waited for one in all.
func Wakes(thread uint32) (count int64, waited time.Duration) {
	text, _ := os.ReadFile(Thread(thread).path("schedstat"))
	var ran int64
	_, _ = fmt.Sscan(string(text), &ran, &waited, &count) // one that has gone has none
	return count, waited
}
