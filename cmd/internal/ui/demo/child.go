package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

const childTimeout = 20 * time.Second

// child is the daemon. It is a process of its own because one that reads its own
// mounts can deadlock.
type child struct {
	client  *api.Client
	log     string
	process *os.Process
	exited  chan struct{}
	exitErr error // set before exited is closed
}

// startDaemon returns a child to be stopped whenever one was started, even with an error.
func startDaemon(ctx context.Context, dir string, outlive bool) (*child, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	state := filepath.Join(dir, "state")
	c := &child{client: api.NewClient(state), log: filepath.Join(dir, "daemon.log"), exited: make(chan struct{})}
	log, err := os.Create(c.log)
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.Command(self, "--state", state, "serve", "--listen", "127.0.0.1:0", "--tiering-patience", patience.String())
	cmd.Stdout, cmd.Stderr = log, log
	// In a session of its own it misses Ctrl-C, and so stops only after its readers have.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if !outlive {
		cmd.SysProcAttr.Pdeathsig = syscall.SIGTERM
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c.process = cmd.Process
	go func() {
		c.exitErr = cmd.Wait()
		close(c.exited)
	}()
	return c, c.awaitReady(ctx)
}

func (c *child) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, childTimeout)
	defer cancel()
	for {
		if status, err := c.status(ctx); err == nil && status.Ready {
			return nil
		}
		select {
		case <-c.exited:
			return errors.New("the daemon did not start")
		case <-ctx.Done():
			return fmt.Errorf("the daemon did not start: %w", ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (c *child) status(ctx context.Context) (api.Status, error) {
	return api.GetStatus.Do(ctx, c.client, api.Nothing{})
}

func (c *child) stop() error {
	_ = c.process.Signal(syscall.SIGTERM) // fails only if it has exited already
	select {
	case <-c.exited:
	case <-time.After(childTimeout):
		_ = c.process.Kill()
		<-c.exited
	}
	if c.exitErr != nil {
		return fmt.Errorf("the daemon failed (%w); its log is kept at %s", c.exitErr, c.log)
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

// shellWord quotes text for a command that the user will paste.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(terminal.Inert(text), "'", `'\''`) + "'"
}
