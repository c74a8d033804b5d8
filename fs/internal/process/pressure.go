package process

import (
	"bytes"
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
