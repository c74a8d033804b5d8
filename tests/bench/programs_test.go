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

const (
	programSeconds  = 5
	treeFiles       = 3000
	treeFolderFiles = 30
)

// A result is a program's units of work a second, and the 95th percentile of the time that one takes.
type result struct {
	rate float64
	p95  time.Duration
}

// A program gets a furnished folder ready, and returns what runs there for programSeconds.
type program struct {
	name    string
	prepare func(b *testing.B, dir string) (run func() result)
}

var programs = []program{
	{"postgres", postgres},
	{"sqlite", repeated("sqlite3 db 'create table if not exists t(a)'", "seq 10 | sed 's/.*/insert into t values(randomblob(300));/' | sqlite3 db")},
	{"git", repeated("rm -rf repo; git init -q repo",
		"cd repo; cp ../kept/$((N % 100))/* .; git add .; git -c core.fsync=all -c user.name=bench -c user.email=bench@localhost commit -q --allow-empty -m $N")},
	{"unpack", repeated("rm -rf packages; mkdir packages", "mkdir packages/$N; tar xf package.tar -C packages/$N; sync packages/$N/0/*")},
	{"grep", repeated("", "test $N -lt 100 || exit 9; grep -rc absent kept/$N || true")},
	{"log", fioProgram("rw=write bs=4k sync=dsync size=256M")},
	{"hot-set", fioProgram("rw=randwrite bs=4k size=12M thinktime=10ms thinktime_blocks=8")},
	{"idle-service", fioProgram("rw=randread bs=4k direct=1 size=256M thinktime=40ms")},
	{"paced-reader", fioProgram("rw=read bs=128k direct=1 size=256M thinktime=15ms")},
	{"page-faults", fioProgram("rw=randread bs=4k ioengine=mmap fadvise_hint=0 size=256M number_ios=300")},
}

// measure starts with cold caches. atEnd is called while the daemon's meter still shows the run.
func (p program) measure(b *testing.B, dir string, atEnd func()) result {
	run := p.prepare(b, dir)
	shell(b, dir, "sync -f .")
	harness.Must(b, os.WriteFile("/proc/sys/vm/drop_caches", []byte("3"), 0))
	defer atEnd()
	return run()
}

func resultOf(times []time.Duration, all time.Duration) result {
	slices.Sort(times)
	return result{float64(len(times)) / all.Seconds(), times[len(times)*95/100]}
}

// repeated is a program whose unit is a script, which has its number in $N. Status 9 says that there is no more to do.
func repeated(prepare, unit string) func(*testing.B, string) func() result {
	return func(b *testing.B, dir string) func() result {
		shell(b, dir, prepare)
		return func() result {
			var times []time.Duration
			start := time.Now()
			for time.Since(start) < programSeconds*time.Second {
				cmd, began := exec.Command("sh", "-ec", fmt.Sprintf("N=%d; %s", len(times), unit)), time.Now()
				cmd.Dir = dir
				if r := harness.Try(b, cmd); r.Status == 9 {
					break
				} else if r.Status != 0 {
					b.Fatalf("%s: %s", unit, r.Stderr)
				}
				times = append(times, time.Since(began))
			}
			return resultOf(times, time.Since(start))
		}
	}
}

func fioProgram(options string) func(*testing.B, string) func() result {
	return func(b *testing.B, dir string) func() result {
		return func() result {
			out := shell(b, dir, fmt.Sprintf("fio --name=job --output-format=json --filename=f --norandommap --randrepeat=0 --runtime=%d %s --%s",
				programSeconds, map[bool]string{false: "--time_based"}[strings.Contains(options, "number_ios")], strings.ReplaceAll(options, " ", " --")))
			type side struct {
				IOPS    float64
				Latency struct{ Percentile map[string]float64 } `json:"clat_ns"`
			}
			var report struct{ Jobs []struct{ Read, Write side } }
			harness.Must(b, json.Unmarshal([]byte(out[strings.IndexByte(out, '{'):]), &report))
			j := report.Jobs[0]
			return result{j.Read.IOPS + j.Write.IOPS, time.Duration(j.Read.Latency.Percentile["95.000000"] + j.Write.Latency.Percentile["95.000000"])}
		}
	}
}

// postgres is pgbench's default transaction from four clients, on a server that listens on a socket of its own.
func postgres(b *testing.B, dir string) func() result {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/pgbench")
	if len(found) == 0 {
		b.Skip("needs Debian's postgresql")
	}
	data, scratch := filepath.Join(dir, "postgres"), scratchIn(b, "")
	shell(b, dir, fmt.Sprintf("mkdir -p postgres; chown postgres postgres %s; chmod 700 postgres", scratch))
	as := func(script string) {
		shell(b, scratch, fmt.Sprintf("PATH=%s:$PATH PGDATA=%s PGHOST=%s runuser -u postgres -- sh -ec %q", filepath.Dir(found[0]), data, scratch, script))
	}
	_, err := os.Stat(filepath.Join(data, "PG_VERSION"))
	if err != nil {
		as("initdb --no-sync")
	}
	as(fmt.Sprintf("pg_ctl start -w -l log -o '-c listen_addresses= -k %s'", scratch))
	if err != nil {
		as("pgbench -i -s 4 -q")
	}
	return func() result {
		defer as("pg_ctl stop -w -t 600 -m immediate")
		as(fmt.Sprintf("pgbench -n -c 4 -T %d --log", programSeconds))
		var times []time.Duration
		for field := range strings.FieldsSeq(shell(b, scratch, "cut -d' ' -f3 pgbench_log.*")) {
			microseconds, err := strconv.Atoi(field)
			harness.Must(b, err)
			times = append(times, time.Duration(microseconds)*time.Microsecond)
		}
		return resultOf(times, programSeconds*time.Second)
	}
}
