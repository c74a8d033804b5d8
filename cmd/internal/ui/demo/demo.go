package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/fs"
)

// Options says how to run the demo.
type Options struct {
	Keep           bool // leave the daemon and its volumes running
	Stdout, Stderr io.Writer
}

// stage is what the acts of the demo share.
type stage struct {
	Options
	dir    string
	daemon *child
}

// Run plays the demo and, unless told to keep it, removes every trace.
func Run(ctx context.Context, o Options) (err error) {
	if err := fs.CheckFUSE(); err != nil {
		return err
	}
	s := &stage{Options: o}
	if s.dir, err = os.MkdirTemp("", "vsdfs-demo-"); err != nil {
		return fmt.Errorf("cannot make a temporary folder: %w; set $TMPDIR to a place that you can write to", err)
	}
	if s.dir, err = filepath.Abs(s.dir); err == nil {
		s.daemon, err = startDaemon(ctx, s.dir, o.Keep)
	}
	if err == nil {
		err = s.showPromise(ctx)
	}
	if err == nil {
		err = s.showTiering(ctx)
	}
	if err == nil && o.Keep {
		return s.leaveRunning(ctx)
	}
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return errors.Join(err, s.clear())
}

func (s *stage) clear() error {
	if s.daemon != nil {
		if err := s.daemon.stop(); err != nil {
			return err // a mount may be left, and the log tells why
		}
	}
	mountPoints, _ := os.ReadDir(s.mountPoint(""))
	for _, e := range mountPoints {
		_ = hostpath.Uncover(s.mountPoint(e.Name())) // if it stays closed, the removal says so
	}
	return os.RemoveAll(s.dir)
}

func (s *stage) leaveRunning(ctx context.Context) error {
	status, err := s.daemon.status(ctx)
	if err != nil {
		return errors.Join(err, s.clear())
	}
	fmt.Fprintf(s.Stdout, `
The daemon is still running, with its volumes in %[1]s. Try:

  export VSDFS_STATE=%[2]s
  %[3]s status
  curl http://%[4]s/metrics

When you are done:

  for v in $(ls %[1]s); do %[3]s --state %[2]s volume delete --force $v; done
  kill %[5]d; while kill -0 %[5]d 2>/dev/null; do sleep 0.1; done; rm -r %[6]s
`, shellWord(s.mountPoint("")), shellWord(status.State), shellWord(os.Args[0]), status.Listen, status.PID, shellWord(s.dir))
	return nil
}

func (s *stage) mountPoint(volume string) string {
	return filepath.Join(s.dir, "mnt", volume)
}

// step announces a measurement, shows its progress while it runs, and returns its rates.
func (s *stage) step(title string, measure func(progress func(fraction float64)) ([]float64, error)) ([]float64, error) {
	fmt.Fprintln(s.Stdout, title)
	progress := terminal.NewProgress(s.Stderr, "  ")
	defer progress.Done()
	return measure(progress.Set)
}
