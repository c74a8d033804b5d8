package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var (
	ownDir     = flag.String("own", "", "a folder on the disk that is to be the reference; by default one is emulated")
	sharedDir  = flag.String("shared", "", "a folder on the disk that is to be shared; by default $TMPDIR")
	stateThere = flag.Bool("state-on-shared", true, "keep the state folder on the shared disk")
)

// A neighbour is a shell command that keeps a volume busy. It has the file "f" and the archive "tree.tar".
var neighbours = map[string][2]string{
	"streams": {
		fioCommand("rw=randread bs=4k direct=1 ioengine=libaio iodepth=32"),
		fioCommand("rw=write bs=1M direct=1 ioengine=libaio iodepth=8"),
	},
	"trees": {
		"while :; do tar xf tree.tar; rm -rf tree; done",
		"tar xf tree.tar; while :; do chmod -R go-r tree; chmod -R go+r tree; done",
	},
}

func fioCommand(options string) string {
	return "fio --name=n --thread --time_based --runtime=1h --filename=f --size=256M --" + strings.ReplaceAll(options, " ", " --")
}

// BenchmarkPromise runs real programs on a disk of their own, and then in a volume with that disk as its
// reference, beside two busy volumes with the same.
func BenchmarkPromise(b *testing.B) {
	harness.NeedRoot(b)
	harness.Need(b, "fio", "sqlite3", "git", "mkfs.ext4")
	own := *ownDir
	if own == "" {
		own = emulatedDisk(b, "hdd-7200")
	}
	own = scratchIn(b, own)
	model := filepath.Join(b.TempDir(), "own.model")
	harness.Output(b, exec.Command(harness.Binary(b), "model", "profile", own, "--out", model, "--duration", "15s"))
	furnish(b, own)
	due := map[string]result{}
	dueOf := func(b *testing.B, p program) result {
		if _, known := due[p.name]; !known {
			due[p.name] = p.measure(b, own, func() {})
		}
		return due[p.name]
	}

	shared := scratchIn(b, *sharedDir) // first, so that it outlasts the daemon
	d := harness.New(b)
	if *stateThere {
		d.State = filepath.Join(shared, "state")
	}
	d.Start()
	d.Run("backing", "add", "shared", mkdir(b, shared, "data"))
	var mounts []string
	for _, name := range []string{"tenant", "first", "second"} {
		mounts = append(mounts, d.Volume(name, "--reference", model, "--overcommit"))
		furnish(b, mounts[len(mounts)-1])
	}
	for _, p := range programs {
		for _, kind := range []string{"streams", "trees"} {
			b.Run(p.name+"/beside-"+kind, func(b *testing.B) {
				want := dueOf(b, p)
				for i, command := range neighbours[kind] {
					keepRunning(b, mounts[1+i], command)
				}
				time.Sleep(time.Second)
				got := p.measure(b, mounts[0], func() { reportMeter(b, d) })
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(got.rate/want.rate, "x-own")
				b.ReportMetric(got.p95.Seconds()*1e3, "p95-ms")
				b.ReportMetric(want.p95.Seconds()*1e3, "own-p95-ms")
			})
		}
	}
}

// reportMeter gives what the daemon says of the tenant, and how many of the volumes are guaranteed.
func reportMeter(b *testing.B, d *harness.Daemon) {
	var volumes []struct {
		Name       string
		Guaranteed bool
		Recent     struct{ Attainment float64 }
	}
	harness.Must(b, json.Unmarshal([]byte(d.Run("volume", "list", "--json")), &volumes))
	var guaranteed float64
	for _, v := range volumes {
		if v.Guaranteed {
			guaranteed++
		}
		if v.Name == "tenant" {
			b.ReportMetric(v.Recent.Attainment, "attainment")
		}
	}
	b.ReportMetric(guaranteed, "guaranteed")
}

func scratchIn(b *testing.B, dir string) string {
	scratch, err := os.MkdirTemp(dir, "vsdfs-bench-")
	harness.Must(b, err, os.Chmod(scratch, 0o755))
	b.Cleanup(func() { _ = os.RemoveAll(scratch) })
	return scratch
}

// emulatedDisk mounts an ext4 whose loop device has a built-in drive's timing. A daemon of its own gives it that.
func emulatedDisk(b *testing.B, drive string) string {
	memory, dir := scratchIn(b, ""), scratchIn(b, "")
	harness.Must(b, unix.Mount("bench", memory, "tmpfs", 0, "size=4G"))
	b.Cleanup(func() { _ = unix.Unmount(memory, unix.MNT_DETACH) })
	d := harness.New(b)
	d.State = filepath.Join(memory, "state")
	d.Start()
	d.Run("backing", "add", "drive", mkdir(b, memory, "data"), "--emulate", drive)
	image := filepath.Join(d.Volume("image", "--backing", "drive"), "image")
	harness.Output(b, exec.Command("fallocate", "-l", "2G", image))
	harness.Output(b, exec.Command("mkfs.ext4", "-q", "-b4096", "-Enodiscard,lazy_itable_init=0,lazy_journal_init=0", image))
	loop := strings.TrimSpace(harness.Output(b, exec.Command("losetup", "--find", "--show", "--direct-io=on", image)))
	b.Cleanup(func() { harness.Output(b, exec.Command("losetup", "--detach", loop)) })
	harness.Output(b, exec.Command("blockdev", "--setra", "256", loop))
	harness.Must(b, unix.Mount(loop, dir, "ext4", unix.MS_NOATIME, ""))
	b.Cleanup(func() { harness.Eventually(b, func() error { return unix.Unmount(dir, 0) }) })
	return dir
}

// furnish gives a folder what the programs and the neighbours need.
func furnish(b *testing.B, dir string) {
	for i := range treeFiles {
		path := filepath.Join(mkdir(b, dir, "kept", fmt.Sprint(i/treeFolderFiles)), fmt.Sprint(i))
		harness.Must(b, os.WriteFile(path, []byte(strings.Repeat(path+"\n", 100+i%200)), 0o644))
	}
	shell(b, dir, "head -c 256M /dev/urandom >f; tar cf tree.tar --transform s/^kept/tree/ kept; tar cf package.tar -C kept 0; sync -f .")
}

func shell(b *testing.B, dir, script string) string {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	return harness.Output(b, cmd)
}

// keepRunning ends the script, and all that it has started, with the benchmark.
func keepRunning(b *testing.B, dir, script string) {
	cmd := exec.Command("sh", "-c", script)
	cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Setpgid: true}
	harness.Must(b, cmd.Start())
	b.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		harness.Eventually(b, func() error {
			if syscall.Kill(-cmd.Process.Pid, 0) == nil {
				return fmt.Errorf("%q still runs", script)
			}
			return nil
		})
	})
}
