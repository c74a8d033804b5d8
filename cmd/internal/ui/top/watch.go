package top

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

const (
	// The other screen, with no cursor and no wrapping: wide characters must not push lines down.
	takeScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	giveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"

	answerTimeout = 5 * time.Second
)

// Source asks the daemon for its status.
type Source func(context.Context) (api.Status, error)

type answer struct {
	status api.Status
	err    error
}

// Watch shows first, and then a fresh status every interval, until the user quits or ctx ends.
// It outlasts a restart of the daemon.
func Watch(ctx context.Context, in, out *os.File, first api.Status, source Source, interval time.Duration) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	modes, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return err
	}
	defer func() {
		_, writeErr := io.WriteString(out, giveScreen)
		err = cmp.Or(err, writeErr, term.Restore(int(in.Fd()), modes))
	}()
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)
	keys, answers := make(chan string), make(chan answer)
	go readKeys(ctx, in, keys)
	go poll(ctx, source, interval, answers)

	s := screen{status: first, colour: os.Getenv("NO_COLOR") == ""}
	for prefix := takeScreen; ; prefix = "" {
		width, height, err := term.GetSize(int(out.Fd()))
		if err != nil {
			return err
		}
		if _, err := io.WriteString(out, prefix+s.draw(cmp.Or(width, 80), cmp.Or(height, 24))); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-resized:
		case a := <-answers:
			s.status, s.err = a.status, a.err
		case pressed, open := <-keys:
			if !open || s.press(pressed) {
				return nil
			}
		}
	}
}

func readKeys(ctx context.Context, in io.Reader, keys chan<- string) {
	defer close(keys)
	for buffer := make([]byte, 256); ; {
		n, err := in.Read(buffer)
		if err != nil {
			return
		}
		select {
		case keys <- string(buffer[:n]):
		case <-ctx.Done():
			return
		}
	}
}

// poll runs apart from the keys, so that a daemon that hangs cannot trap the user.
func poll(ctx context.Context, source Source, interval time.Duration, answers chan<- answer) {
	for {
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return
		}
		limited, cancel := context.WithTimeout(ctx, answerTimeout)
		status, err := source(limited)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("the daemon does not answer; see its log")
		}
		select {
		case answers <- answer{status, err}:
		case <-ctx.Done():
			return
		}
	}
}
