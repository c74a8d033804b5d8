package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/mounthelper"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to wind up; a second one ends it at once.
	context.AfterFunc(ctx, stop)
	if mounthelper.IsName(os.Args[0]) {
		os.Exit(mounthelper.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
	}
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run executes one command line and returns its exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := newRootCommand(&app{stdout: stdout, stderr: stderr})
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	started := watchStart(root)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitDone
	case !*started || errors.As(err, new(usageError)):
		fmt.Fprintf(stderr, "vsdfs: %s; see '%s --help'\n", terminal.Inert(err.Error()), cmd.CommandPath())
		return exitUsage
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(stderr, "vsdfs: interrupted")
	default:
		fmt.Fprintf(stderr, "vsdfs: %s\n", terminal.Inert(err.Error()))
	}
	return exitFailed
}
