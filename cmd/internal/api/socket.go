package api

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// SocketPath gives the control socket of a state folder.
func SocketPath(state string) string {
	return filepath.Join(state, "control.sock")
}

// WithSocketAddress calls use with an address for the control socket, valid
// until it returns. An address holds only 107 bytes, so a longer path is reached
// through an open descriptor of the folder.
func WithSocketAddress(state string, use func(address string) error) error {
	if path := SocketPath(state); len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	dir, err := os.OpenFile(state, unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(SocketPath(fmt.Sprintf("/proc/self/fd/%d", dir.Fd())))
}
