package tests

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// trainedVolume makes a volume whose reference is learned from a real drive's
// trace where that is at hand, and is otherwise the analytic form of that drive.
func trainedVolume(t *testing.T, d *harness.Daemon) string {
	t.Helper()
	trace, ok := harness.ProjectFile(t, "../shared/data/disksim/barracuda.trace")
	if !ok {
		t.Logf("%s is absent: using the built-in model", trace)
		return d.Volume("v", "--reference", "barracuda")
	}
	d.Run("model", "train", trace, "--out", "trained.model")
	mount := d.Volume("v", "--reference", "trained.model")
	harness.Must(t, os.Remove(d.Path("trained.model"))) // the daemon has its own copy
	return mount
}

func TestRealPrograms(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	d.Env = []string{"GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_SYSTEM=/dev/null"}
	mount := trainedVolume(t, d)

	// Each program does its work, and returns a check to be made again after a restart.
	programs := map[string]func(*testing.T, *harness.Daemon, string) (check func(*testing.T)){
		"git": useGit, "sqlite3": useSQLite, "fio": useFio,
	}
	checks := make(map[string]func(*testing.T))
	for name, use := range programs {
		t.Run(name, func(t *testing.T) {
			harness.Need(t, name)
			checks[name] = use(t, d, mount)
			checks[name](t)
		})
	}
	files := harness.ReadTree(t, mount)
	d.Restart()
	harness.SameTree(t, harness.ReadTree(t, mount), files)
	for name, check := range checks {
		t.Run(name+" after a restart", check)
	}
}

func useGit(t *testing.T, d *harness.Daemon, mount string) func(*testing.T) {
	git := func(t *testing.T, dir string, args ...string) string {
		t.Helper()
		return harness.Output(t, d.Program("git", append([]string{"-C", dir, "-c", "user.name=test", "-c", "user.email=test@localhost"}, args...)...))
	}
	source, _ := harness.ProjectFile(t, "cmd")
	origin, clone := d.Path("origin"), mount+"/clone"
	harness.Must(t, os.CopyFS(origin, os.DirFS(source)), os.Symlink("vsdfs/main.go", origin+"/link"))
	git(t, origin, "init")
	git(t, origin, "add", ".")
	git(t, origin, "commit", "-m", "First")

	git(t, mount, "clone", "--no-local", origin, clone)
	git(t, clone, "mv", "internal", "moved")
	git(t, clone, "commit", "-m", "Second")
	git(t, clone, "gc")
	return func(t *testing.T) {
		git(t, clone, "fsck", "--full", "--strict")
		if changes := git(t, clone, "status", "--porcelain"); changes != "" {
			t.Errorf("the work tree differs from its commit:\n%s", changes)
		}
	}
}

func useSQLite(t *testing.T, d *harness.Daemon, mount string) func(*testing.T) {
	const transactions = 60
	sqlite := func(script string) *exec.Cmd {
		cmd := d.Program("sqlite3", "-bail", "-cmd", ".timeout 60000", mount+"/db")
		cmd.Stdin = strings.NewReader(script)
		return cmd
	}
	mode := harness.Output(t, sqlite(`pragma journal_mode = wal;
		create table rows(id integer primary key, body blob); create index bodies on rows(body);
		create table counter(n); insert into counter values(0);`))
	harness.Must(t, lacks(mode, "wal"))

	// A lock that failed to exclude the other writer would lose an increment or repeat a key.
	script := "pragma synchronous = full; pragma wal_autocheckpoint = 20;\n" + strings.Repeat(`begin immediate;
		update counter set n = n + 1; insert into rows select n, randomblob(3000) from counter; commit;`+"\n", transactions)
	failures := make(chan error)
	for range 2 {
		go func() {
			out, err := sqlite(script).CombinedOutput()
			if err != nil {
				err = fmt.Errorf("%w: %s", err, out)
			}
			failures <- err
		}()
	}
	harness.Must(t, errors.Join(<-failures, <-failures))
	return func(t *testing.T) {
		got := harness.Output(t, sqlite("pragma integrity_check; select count(*), n from rows, counter;"))
		if want := fmt.Sprintf("ok\n%d|%[1]d\n", 2*transactions); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func useFio(t *testing.T, d *harness.Daemon, mount string) func(*testing.T) {
	fio := func(t *testing.T, extra string) {
		t.Helper()
		harness.Output(t, d.Program("fio", append([]string{"--directory=" + mount}, strings.Fields(extra+`
			--size=4M --rw=randwrite --verify=crc32c --verify_fatal=1 --verify_state_save=0 --end_fsync=1
			--name=buffered --bs=12k --fsync=64
			--name=direct --bs=8k --direct=1 --ioengine=libaio --iodepth=16
			--name=mapped --bs=16k --ioengine=mmap
			--name=large --bs=1M --direct=1`)...)...))
	}
	fio(t, "--do_verify=1")
	return func(t *testing.T) { fio(t, "--verify_only") }
}
