package main

import (
	"context"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/csidriver"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
)

// answerGrace is how long calls under way get to answer. The caller repeats any that do not.
const answerGrace = 5 * time.Second

func serve(ctx context.Context, config csidriver.Config, socket string) error {
	server, err := csidriver.NewServer(config)
	if err != nil {
		return err
	}
	listener, err := listen(socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	config.Log.Info("serving", "version", version.String(), "node", config.Node, "endpoint", socket, "state", config.State)
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(listener) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	answered := make(chan struct{})
	go func() {
		server.GracefulStop()
		close(answered)
	}()
	select {
	case <-answered:
	case <-time.After(answerGrace):
	}
	config.Log.Info("stopped")
	return nil
}

// listen opens a socket that only this user can reach, in place of a dead driver's.
func listen(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			conn.Close()
			return nil, fmt.Errorf("a driver is already serving on %s; stop it, or give another --endpoint", path)
		}
		_ = os.Remove(path) // if this fails, so does listening
	}
	defer syscall.Umask(syscall.Umask(0o077))
	var listener net.Listener
	err := os.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		listener, err = net.Listen("unix", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the endpoint: %w; give --endpoint a free path of under 108 bytes", err)
	}
	return listener, nil
}
