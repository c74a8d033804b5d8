package harness

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// Daemon is a vsdfs daemon with a scratch folder of its own.
type Daemon struct {
	Dir string // the scratch folder, which any user may enter

	// These take effect at the next start or command.
	State string              // the state folder
	Env   []string            // added to the environment
	Flags []string            // of serve
	User  *syscall.Credential // nil: the test's own

	// Damaged says that the test leaves damage, or a backing absent, so that fsck would fail at its end.
	Damaged bool
	// Expected is a sign of a crash that the test has caused on purpose, and that may be in the log.
	Expected string

	t       testing.TB
	process *process // nil while stopped
	address string
}

// process is one run of the daemon.
type process struct {
	*os.Process
	exited      chan struct{}
	err         error          // set before exited is closed
	descriptors map[string]int // by kind, once it had started
}

// Start returns a running daemon with one backing, named "disk".
func Start(t testing.TB) *Daemon {
	t.Helper()
	d := New(t)
	d.Start()
	d.AddBacking("disk")
	return d
}

// New returns a daemon that has not been started.
func New(t testing.TB) *Daemon {
	t.Helper()
	NeedMounts(t)
	Binary(t)
	dir, err := publicTempDir()
	Must(t, err)
	d := &Daemon{t: t, Dir: dir, State: filepath.Join(dir, "state")}
	t.Cleanup(d.finish)
	return d
}

// Start runs the daemon, and returns once it has its volumes mounted.
func (d *Daemon) Start() {
	d.t.Helper()
	if err := d.TryStart(); err != nil {
		d.t.Fatalf("the daemon is not ready: %v", err)
	}
}

// TryStart runs the daemon until it has tried to mount every volume, and returns
// what status complains of then. A daemon that exits fails the test.
func (d *Daemon) TryStart() error {
	d.t.Helper()
	log, err := os.OpenFile(d.Path("daemon.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	Must(d.t, err)
	defer log.Close()
	starts := d.countStarts()
	cmd := d.Command(append([]string{"serve", "--listen", "127.0.0.1:0"}, d.Flags...)...)
	cmd.Path, cmd.Stdout, cmd.Stderr = daemonBinary(d.t), log, log
	cmd.SysProcAttr.Pdeathsig = syscall.SIGTERM
	Must(d.t, cmd.Start())
	p := &process{Process: cmd.Process, exited: make(chan struct{})}
	d.process = p
	watchdog := d.watchdog(p)
	go func() {
		p.err = cmd.Wait()
		watchdog.Stop()
		close(p.exited)
	}()

	Eventually(d.t, func() error {
		if d.countStarts() > starts || !d.Running() {
			return nil
		}
		return errors.New("the daemon did not start")
	})
	if !d.Running() {
		d.process = nil
		d.t.Fatalf("the daemon exited: %v", p.err)
	}
	p.descriptors = d.countDescriptors()
	r := d.Try("status", "--json")
	var status struct{ Listen string }
	if err := json.Unmarshal([]byte(r.Stdout), &status); err != nil {
		d.t.Fatalf("status: %v\n%s", err, r.Stderr)
	}
	if d.address = status.Listen; r.Status != 0 {
		return errors.New(r.Stderr)
	}
	return nil
}

// watchdog makes a daemon dump its goroutines and die shortly before go test would
// give up, which also frees a test that is stuck on a mount.
func (d *Daemon) watchdog(p *process) *time.Timer {
	left := 1000 * time.Hour
	if t, ok := d.t.(*testing.T); ok {
		if deadline, ok := t.Deadline(); ok {
			left = time.Until(deadline) * 9 / 10
		}
	}
	return time.AfterFunc(left, func() { _ = p.Signal(syscall.SIGQUIT) })
}

// Running reports whether the daemon's process is alive.
func (d *Daemon) Running() bool {
	if d.process == nil {
		return false
	}
	select {
	case <-d.process.exited:
		return false
	default:
		return true
	}
}

// PID gives the process of a daemon that was started.
func (d *Daemon) PID() int { return d.process.Pid }

// Stop sends SIGTERM, after which the daemon must exit with status 0.
func (d *Daemon) Stop() {
	d.t.Helper()
	if err := d.TryStop(); err != nil {
		d.t.Errorf("the daemon did not stop cleanly: %v", err)
	}
}

// TryStop sends SIGTERM, and returns an error unless the daemon exits with status 0.
func (d *Daemon) TryStop() error { return d.end(syscall.SIGTERM) }

// Kill ends the daemon at once, unless it is dead already, and leaves its mounts stale.
func (d *Daemon) Kill() {
	_ = d.end(syscall.SIGKILL)
}

// Restart stops the daemon cleanly and starts it again.
func (d *Daemon) Restart() {
	d.t.Helper()
	d.Stop()
	d.Start()
}

func (d *Daemon) end(signal syscall.Signal) error {
	p := d.process
	if p == nil {
		return nil
	}
	d.process = nil
	_ = p.Signal(signal)
	select {
	case <-p.exited:
	case <-time.After(patience):
		_ = p.Signal(syscall.SIGQUIT)
		<-p.exited
	}
	return p.err
}

// Path gives a path in the scratch folder.
func (d *Daemon) Path(names ...string) string {
	return filepath.Join(d.Dir, filepath.Join(names...))
}

// Log returns all that the daemon has logged, over all its runs.
func (d *Daemon) Log() string {
	log, _ := os.ReadFile(d.Path("daemon.log"))
	return string(log)
}

// Command prepares vsdfs to run on this daemon's state folder.
func (d *Daemon) Command(args ...string) *exec.Cmd {
	return d.Program(Binary(d.t), append([]string{"--state", d.State}, args...)...)
}

// Program prepares any program to run in the scratch folder, as the daemon's user.
func (d *Daemon) Program(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir = d.Dir
	// The race detector otherwise sleeps for a second as each command exits.
	cmd.Env = append(append(cmd.Environ(), "GORACE=atexit_sleep_ms=0"), d.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: d.User}
	return cmd
}
