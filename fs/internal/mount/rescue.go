package mount

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// Some calls that the daemon makes on its own mount wait, past any signal, for its own answer. Were
// it killed during one, that thread would never end, the connection would stay open, and every
// program on the mount would hang. So the first such call starts a shell that waits for the daemon's
// death, and then aborts the connection.
const rescueScript = `trap '' HUP INT TERM; trap 'echo 1 >&3; exit' USR1; echo; read line`

type rescuer struct {
	once     sync.Once
	mu       sync.Mutex // guards the rest
	abort    *os.File   // the connection's file in fusectl
	abortErr error      // why there is none
	shell    *exec.Cmd
	input    io.Closer // whose end lets the shell go
}

// WillWait precedes a call that may wait for this process's own answer. It tells, once, why the
// mount would hang if the process were killed meanwhile.
func (m *Mount) WillWait() (err error) {
	r := &m.rescuer
	r.once.Do(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if err = r.abortErr; err == nil {
			err = r.start()
		}
	})
	return err
}

func (m *Mount) openAbort() (*os.File, error) {
	const minorBits = 20
	name := fmt.Sprintf("%d/abort", m.Major<<minorBits|m.Minor)
	f, err := os.OpenFile("/sys/fs/fuse/connections/"+name, os.O_WRONLY, 0)
	if err == nil {
		return f, nil
	}
	control, mountErr := detachedMount("fusectl")
	if mountErr != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(control) }()
	fd, err := unix.Openat(control, name, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "abort"), nil
}

// parent runs what it is sent on a thread that lasts as long as the process: a child's death signal
// follows the thread that started it.
var parent = sync.OnceValue(func() chan<- func() {
	work := make(chan func())
	go func() {
		runtime.LockOSThread()
		for f := range work {
			f()
		}
	}()
	return work
})

func (r *rescuer) start() error {
	shell := exec.Command("/bin/sh", "-c", rescueScript, "vsdfs-rescue")
	shell.Dir, shell.Env, shell.ExtraFiles = "/", []string{}, []*os.File{r.abort}
	shell.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGUSR1, Setsid: true}
	input, inErr := shell.StdinPipe()
	output, outErr := shell.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return err
	}
	started := make(chan error)
	parent() <- func() { started <- shell.Start() }
	if err := <-started; err != nil {
		return err
	}
	r.shell, r.input = shell, input
	_, err := output.Read(make([]byte, 1)) // its traps are set
	return errors.Join(err, output.Close())
}

// Abort ends the connection even if a call that WillWait announced holds it.
func (m *Mount) Abort() {
	r := &m.rescuer
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.abort != nil {
		_, _ = r.abort.WriteString("1") // it fails only if the connection has ended
	}
}

// Close follows the end of the connection.
func (m *Mount) Close() {
	r := &m.rescuer
	r.once.Do(func() {})
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.shell != nil {
		_, _ = r.input.Close(), r.shell.Wait()
	}
	if r.abort != nil {
		_ = r.abort.Close()
	}
	r.abort, r.shell = nil, nil
}
