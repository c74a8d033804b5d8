package process

import (
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/moby/sys/mountinfo"
)

const (
	// A mount table is trusted for this many times as long as it took to read, which bounds their cost.
	trustFactor = 20
	maxTables   = 256
)

type device struct{ major, minor int }

// A table is the file systems that a mount namespace has a noatime mount of.
type table struct {
	noatime map[device]bool
	until   time.Time
}

var tables struct {
	mu          sync.Mutex // guards the rest
	byNamespace map[string]table
}

// SeesNoatime reports whether t's mount namespace has a noatime mount of a file system. The kernel
// does not say through which mount a request came.
func (t Thread) SeesNoatime(major, minor int) bool {
	namespace, err := os.Readlink(t.path("ns/mnt"))
	if err != nil { // it is hidden from us, and most likely in our own
		t, namespace = Thread(os.Getpid()), ""
	}
	tables.mu.Lock()
	known := tables.byNamespace[namespace]
	tables.mu.Unlock()
	if time.Now().After(known.until) {
		known = t.readTable()
		tables.mu.Lock()
		if tables.byNamespace == nil || len(tables.byNamespace) >= maxTables {
			tables.byNamespace = map[string]table{}
		}
		tables.byNamespace[namespace] = known
		tables.mu.Unlock()
	}
	return known.noatime[device{major, minor}]
}

func (t Thread) readTable() table {
	f, err := os.Open(t.path("mountinfo"))
	if err != nil {
		return table{}
	}
	defer func() { _ = f.Close() }()
	started, noatime := time.Now(), map[device]bool{}
	_, _ = mountinfo.GetMountsFromReader(f, func(m *mountinfo.Info) (skip, stop bool) { // a part is better than none
		if slices.Contains(strings.Split(m.Options, ","), "noatime") {
			noatime[device{m.Major, m.Minor}] = true
		}
		return true, false
	})
	return table{noatime, time.Now().Add(min(trustFactor*time.Since(started), time.Second))}
}
