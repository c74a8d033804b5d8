package bench

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

const rounds = 5

// A place is a directory to measure, and the process that serves it, if any.
type place struct {
	name, dir string
	pid       int
}

// A job does some work in a place, and says how many requests it made, and how many a second.
type job func(b *testing.B, p place) (requests, rate float64)

// compare runs a job in each place in turn, and reports the first place's median ratio to each other.
func compare(b *testing.B, name string, work job, places ...place) {
	b.Run(name, func(b *testing.B) {
		series := map[string][]float64{}
		for range rounds {
			var ours float64
			for i, p := range places {
				before := cpuTime(b, p.pid)
				requests, rate := work(b, p)
				if p.pid != 0 {
					key := p.name + "-cpu-µs/req"
					series[key] = append(series[key], float64((cpuTime(b, p.pid)-before).Microseconds())/requests)
				}
				key, value := "x-"+p.name, ours/rate
				if i == 0 {
					key, value, ours = "req/s", rate, rate
				}
				series[key] = append(series[key], value)
			}
		}
		b.ReportMetric(0, "ns/op")
		for key, values := range series {
			b.ReportMetric(median(values), key)
		}
	})
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

// fio is a job on the file "f" of a place.
func fio(options string) job {
	return func(b *testing.B, p place) (requests, rate float64) {
		args := []string{"--output-format=json", "--name=job", "--group_reporting", "--norandommap", "--filename=" + filepath.Join(p.dir, "f")}
		for option := range strings.FieldsSeq(options) {
			if option == "direct=1" && p.name == "mergerfs" { // it refuses O_DIRECT, and caches nothing anyway
				option = "invalidate=0"
			}
			args = append(args, "--"+option)
		}
		type side struct {
			IOPS     float64
			Requests float64 `json:"total_ios"`
		}
		var report struct{ Jobs []struct{ Read, Write side } }
		out := harness.Output(b, exec.Command("fio", args...))
		harness.Must(b, json.Unmarshal([]byte(out[strings.IndexByte(out, '{'):]), &report))
		j := report.Jobs[0]
		return j.Read.Requests + j.Write.Requests, j.Read.IOPS + j.Write.IOPS
	}
}

// timed gives the rate at which do makes count requests.
func timed(count int, do func(i int)) (requests, rate float64) {
	start := time.Now()
	for i := range count {
		do(i)
	}
	return float64(count), float64(count) / time.Since(start).Seconds()
}

// cpuTime is the time that a process's threads have run for.
func cpuTime(b *testing.B, pid int) time.Duration {
	if pid == 0 {
		return 0
	}
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	harness.Must(b, err)
	const userField, tick = 14 - 3, 10 * time.Millisecond
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	user, _ := strconv.Atoi(fields[userField])
	system, _ := strconv.Atoi(fields[userField+1])
	return time.Duration(user+system) * tick
}

// memoryMiB reads a size such as VmRSS from a process's status.
func memoryMiB(b *testing.B, pid int, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	harness.Must(b, err)
	_, rest, _ := strings.Cut(string(status), field+":")
	kib, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
	harness.Must(b, err)
	return kib / 1024
}

func mkdir(b *testing.B, path ...string) string {
	dir := filepath.Join(path...)
	harness.Must(b, os.MkdirAll(dir, 0o755))
	return dir
}

// volumeOn gives a volume on a profiled backing in dir, with an idle one beside it.
func volumeOn(b *testing.B, dir string) place {
	d := harness.New(b)
	d.Start()
	d.Run("backing", "add", "bench", dir, "--duration", "3s")
	mount := d.Volume("bench")
	d.Volume("idle")
	return place{"vsdfs", mount, d.PID()}
}
