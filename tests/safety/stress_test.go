package safety

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

var stressTime = flag.Duration("stress", 3*time.Second, "how long stress-ng and dbench run")

const lapTime = 30 * time.Second

// The stressors that keep to their own folder. Those that sync or drop the whole host's caches,
// or roam /dev and /proc, are left out.
var stressors = strings.Fields(`access aiol chmod chown copy-file dentry dir dirdeep dirmany fallocate fcntl filename flock fpunch
	hdd link lockf lockofd mknod mmap msync readahead rename revio seek symlink sync-file touch utime xattr`)

var stressOptions = strings.Fields(`--verify --mmap-file --mmap-bytes 8M --msync-bytes 8M --copy-file-bytes 128M --fallocate-bytes 16M
	--hdd-bytes 16M --readahead-bytes 16M --revio-bytes 16M --seek-size 16M --sync-file-bytes 16M --dirdeep-inodes 500 --dir-dirs 1024`)

var complaint = regexp.MustCompile(`(?m)^.*(stress-ng: (fail|error):|ERROR|failed for).*$`)

func TestStress(t *testing.T) {
	t.Parallel()
	harness.Need(t, "stress-ng", "dbench")
	h := newHost(t, hardware{state: testdisk.New(t, "1G"), a: testdisk.New(t, "2G"), b: testdisk.New(t, "2G")}, "--size", "1500M")
	var descriptors, memory []int
	moves := 0
	for left := *stressTime; left > 0 && !t.Failed(); left -= lapTime {
		dir := h.file("lap")
		harness.Must(t, os.Mkdir(dir, 0o755))
		stopMoving := h.keepMoving(h.mount, nil)
		stressLap(t, dir, min(left, lapTime))
		moves += stopMoving()
		harness.Must(t, os.RemoveAll(dir))
		h.awaitDataFiles(0)
		harness.Eventually(t, h.checkQuota)
		descriptors, memory = append(descriptors, int(h.Metrics()["process_open_fds"])), append(memory, int(memoryInUse(h.Daemon)/mib))
	}
	t.Logf("%d moves; after each lap the daemon had %v descriptors and %v MiB of heap and stacks", moves, descriptors, memory)
	// The database's tables and the garbage collector's cycle make both go up and down; a leak only goes up.
	if third := len(memory) / 3; third > 0 {
		if slices.Min(descriptors[2*third:]) > slices.Max(descriptors[:third])+8 || slices.Min(memory[2*third:]) > slices.Max(memory[:third])+32 {
			t.Error("the daemon has grown")
		}
	}
}

func stressLap(t *testing.T, dir string, duration time.Duration) {
	seconds := fmt.Sprint(max(int(duration.Seconds()), 1))
	args := slices.Concat(stressOptions, []string{"--timeout", seconds, "--temp-path", dir})
	for _, name := range stressors {
		args = append(args, "--"+name, "1")
	}
	var running sync.WaitGroup
	for _, cmd := range []*exec.Cmd{exec.Command("stress-ng", args...), exec.Command("dbench", "-D", dir, "-t", seconds, "2")} {
		running.Go(func() {
			cmd.Dir = dir
			if out, err := cmd.CombinedOutput(); err != nil || complaint.Match(out) {
				t.Errorf("%s: %v\n%s", cmd.Args[0], err, out)
			}
		})
	}
	running.Wait()
}
