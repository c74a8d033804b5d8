package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// Listen opens the control socket of a state folder. The caller must hold the
// folder's lock, since a socket already there is taken for a dead daemon's.
func Listen(state string) (net.Listener, error) {
	s := &socket{path: api.SocketPath(state)}
	if err := s.open(state); err != nil {
		return nil, fmt.Errorf("cannot open the control socket %s: %w", s.path, err)
	}
	return s, nil
}

type socket struct {
	*net.UnixListener
	path string
}

func (s *socket) open(state string) error {
	if err := os.Remove(s.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := api.WithSocketAddress(state, func(address string) (err error) {
		s.UnixListener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address})
		return err
	})
	if err != nil {
		return err
	}
	// The address may have gone through a descriptor that is closed by now.
	s.SetUnlinkOnClose(false)
	// Whoever connects before this is still turned away by the check of its user.
	if err := os.Chmod(s.path, 0o600); err != nil {
		return errors.Join(err, s.Close())
	}
	return nil
}

func (s *socket) Close() error {
	return errors.Join(s.UnixListener.Close(), os.Remove(s.path))
}

// trusted reports whether the kernel says that conn comes from this user or root.
func trusted(conn net.Conn) bool {
	local, ok := conn.(*net.UnixConn)
	if !ok {
		return false
	}
	raw, err := local.SyscallConn()
	if err != nil {
		return false
	}
	ok = false
	err = raw.Control(func(fd uintptr) {
		peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
		ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
	})
	return ok && err == nil
}
