package harness

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// patience bounds every wait. It is long because tests share a few cores under the race detector.
const patience = 60 * time.Second

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Try runs cmd to its end, however it exits.
func Try(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatalf("%s: %v", cmd, err)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Output runs cmd, which must succeed, and returns its standard output.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	r := Try(t, cmd)
	if r.Status != 0 {
		t.Fatalf("%s: exit status %d\n%s%s", cmd, r.Status, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// Must fails the test at the first error.
func Must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// Eventually fails the test unless check comes to return nil.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	Must(t, await(patience, check))
}

func await(limit time.Duration, check func() error) error {
	deadline := time.Now().Add(limit)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		if err := check(); err == nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}
