package tests

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// These tests are of reads that the daemon makes ahead of a program, or many at once.

func deviceReads(d *harness.Daemon) float64 {
	return d.Metrics()[`vsdfs_volume_device_requests_total{op="read",volume="v"}`]
}

func TestAReaderThatPausesIsReadAheadForAndSeesEveryWrite(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	d.AddBacking("disk", "--model", "hdd-7200")
	const blocks = 600
	path := d.Volume("v") + "/file"
	file, block := harness.DirectFile(t, path, blocks)
	buffered, err := os.OpenFile(path, os.O_WRONLY, 0)
	harness.Must(t, err)
	defer buffered.Close()
	random, want := rand.New(rand.NewPCG(1, 2)), make([]byte, blocks)
	for i := range blocks {
		if ahead := i + random.IntN(40); i%10 == 0 && ahead < blocks {
			want[ahead] = byte(i/10 + 1)
			copy(block, bytes.Repeat(want[ahead:][:1], len(block)))
			_, err = []*os.File{file, buffered}[i/10%2].WriteAt(block, int64(ahead*len(block)))
			harness.Must(t, err)
		}
		_, err = file.ReadAt(block, int64(i*len(block)))
		if harness.Must(t, err); bytes.Count(block, want[i:][:1]) != len(block) {
			t.Fatalf("block %d starts with %d, want %d", i, block[0], want[i])
		}
		time.Sleep(2 * time.Millisecond)
	}
	if got := deviceReads(d); got > blocks/2 {
		t.Errorf("%v reads reached the device for the program's %d", got, blocks)
	}
}

func TestSmallFilesAreReadAheadTogether(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	d.AddBacking("disk", "--model", "hdd-7200")
	const files = 300
	mount := d.Volume("v")
	contents := func(i int) []byte { return bytes.Repeat(fmt.Append(nil, i, " "), 2000) }
	for i := range files {
		harness.Must(t, os.WriteFile(fmt.Sprint(mount, "/", i), contents(i), 0o644))
	}
	d.Run("volume", "sync", "v")
	d.Restart()
	for i := range files {
		if got, err := os.ReadFile(fmt.Sprint(mount, "/", i)); err != nil || !bytes.Equal(got, contents(i)) {
			t.Fatalf("file %d has %d bytes (%v)", i, len(got), err)
		}
	}
	if got := deviceReads(d); got > files*3/4 {
		t.Errorf("%v reads reached the device for %d files", got, files)
	}
}

func TestDeepReadsAreRightWhileTheirFileMoves(t *testing.T) {
	t.Parallel()
	harness.Need(t, "fio")
	d := harness.Start(t)
	d.AddBacking("other")
	mount := d.Volume("v", "--backing", "disk", "--reference", "iops=5000", "--strict")
	job := strings.Fields("--name=job --size=8M --bs=4k --rw=randwrite --verify=crc32c --verify_fatal=1 --verify_state_save=0 --filename=" + mount + "/file")
	harness.Output(t, d.Program("fio", append(job, "--do_verify=0", "--end_fsync=1")...))
	deep := append(job, "--verify_only", "--direct=1", "--ioengine=libaio", "--iodepth=64")
	reader := d.Program("fio", append(deep, "--loops=5")...)
	harness.Must(t, reader.Start())
	for _, to := range []string{"other", "disk", "other"} {
		d.Run("file", "move", mount+"/file", "--to", to)
	}
	harness.Must(t, reader.Wait())

	// A killed program does not wait for the turns of all that it had asked for.
	d.Run("volume", "set", "v", "--reference", "iops=1")
	reader = d.Program("fio", append(deep, "--thread")...)
	harness.Must(t, reader.Start())
	before := deviceReads(d)
	harness.Eventually(t, func() error {
		if waiting := d.Metrics()[`vsdfs_volume_waiting_requests{volume="v"}`]; waiting < 30 {
			return fmt.Errorf("%v requests wait", waiting)
		}
		return nil
	})
	harness.Must(t, reader.Process.Signal(unix.SIGKILL))
	if _ = reader.Wait(); deviceReads(d) > before+30 {
		t.Errorf("%v of its reads were served", deviceReads(d)-before)
	}
}
