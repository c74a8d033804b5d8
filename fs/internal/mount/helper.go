package mount

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

func helperPath() (string, error) {
	for _, name := range []string{"fusermount3", "/usr/bin/fusermount3", "fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("only root can mount without fusermount3, which is not installed; install the fuse3 package")
}

// runHelper runs fusermount3, with socket, if any, as the one on which it passes a descriptor back.
func runHelper(socket *os.File, args ...string) error {
	path, err := helperPath()
	if err != nil {
		return err
	}
	cmd := exec.Command(path, args...)
	cmd.Env = []string{"LC_ALL=C"}
	if socket != nil {
		cmd.Env, cmd.ExtraFiles = append(cmd.Env, "_FUSE_COMMFD=3"), []*os.File{socket}
	}
	out, err := cmd.CombinedOutput()
	switch text := strings.Join(strings.Fields(string(out)), " "); {
	case err == nil:
		return nil
	case strings.Contains(text, "resource busy"):
		return unix.EBUSY
	case text != "":
		return errors.New(text)
	}
	return err
}

func mountByHelper(source, dir string) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	theirs := os.NewFile(uintptr(pair[1]), "fusermount3")
	defer func() { _, _ = unix.Close(pair[0]), theirs.Close() }()

	source = strings.NewReplacer(`\`, `\\`, ",", `\,`).Replace(source)
	opts := fmt.Sprintf("%s,subtype=%s,fsname=%s", options, subtype, source)
	// Other users may enter only if /etc/fuse.conf says user_allow_other.
	if runHelper(theirs, "-o", opts+",allow_other", "--", dir) != nil {
		if err := runHelper(theirs, "-o", opts, "--", dir); err != nil {
			return -1, fmt.Errorf("cannot mount at %s: %w", dir, err)
		}
	}
	fd, err := receiveDescriptor(pair[0])
	if err != nil {
		return -1, errors.Join(fmt.Errorf("fusermount3 gave no connection for %s: %w", dir, err), unmountByHelper(dir, true))
	}
	return fd, nil
}

func receiveDescriptor(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, size, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return -1, err
	}
	if messages, _ := unix.ParseSocketControlMessage(control[:size]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, unix.EBADMSG
}

func unmountByHelper(dir string, lazy bool) error {
	if lazy {
		return runHelper(nil, "-u", "-z", "--", dir)
	}
	return runHelper(nil, "-u", "--", dir)
}
