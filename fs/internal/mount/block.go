package mount

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// The kernel passes sync(2) and syncfs(2) on only to a mount of type fuseblk, which needs a block
// device. That is never read or written, so an empty loop device does.

// blockSyncs reports whether this kernel does so. On an older one fuseblk would only slow close(2) down.
func blockSyncs() bool {
	var name unix.Utsname
	var major, minor int
	if unix.Uname(&name) == nil {
		_, _ = fmt.Sscanf(unix.ByteSliceToString(name.Release[:]), "%d.%d", &major, &minor)
	}
	return major > 6 || major == 6 && minor >= 18
}

// mountBlock mounts a connection on a loop device of its own, which ends with the mount.
func mountBlock(source, dir, data string) error {
	if !blockSyncs() {
		return errors.New("that needs Linux 6.18")
	}
	return onOwnThread(func() error {
		// The mount table shows the device's path as it was given. So that this is the volume's name, the
		// device gets that name in a scratch file system, which is this thread's working directory.
		if err := enterScratch(); err != nil {
			return fmt.Errorf("that needs root: %w", err)
		}
		loop, err := attachLoop(source)
		if err != nil {
			return fmt.Errorf("that needs a loop device: %w", err)
		}
		defer func() { _ = unix.Close(loop) }()
		return unix.Mount(source, dir, blockType, flags, data)
	})
}

// onOwnThread runs f on a thread that is not the process's first, and that ends with f.
func onOwnThread(f func() error) error {
	result := make(chan error)
	go func() {
		if runtime.LockOSThread(); unix.Gettid() != unix.Getpid() {
			result <- f()
			return
		}
		defer runtime.UnlockOSThread()
		result <- onOwnThread(f)
	}()
	return <-result
}

func enterScratch() error {
	scratch, err := detachedMount("tmpfs")
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(scratch) }()
	if err := unix.Unshare(unix.CLONE_FS); err != nil {
		return err
	}
	return unix.Fchdir(scratch)
}

// detachedMount returns the root of a mount that is in no mount table.
func detachedMount(kind string) (int, error) {
	context, err := unix.Fsopen(kind, unix.FSOPEN_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer func() { _ = unix.Close(context) }()
	if err := unix.FsconfigCreate(context); err != nil {
		return -1, err
	}
	return unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, 0)
}

// attachLoop opens a loop device over a page of memory, through a new device node at path.
func attachLoop(path string) (int, error) {
	control, err := unix.Open("/dev/loop-control", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, fmt.Errorf("/dev/loop-control: %w", err)
	}
	defer func() { _ = unix.Close(control) }()
	memory, err := unix.MemfdCreate("vsdfs", unix.MFD_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer func() { _ = unix.Close(memory) }()
	if err := unix.Ftruncate(memory, 4096); err != nil {
		return -1, err
	}
	config := unix.LoopConfig{Fd: uint32(memory), Info: unix.LoopInfo64{Flags: unix.LO_FLAGS_AUTOCLEAR}}
	for tries := 0; ; tries++ {
		loop, err := openFreeLoop(control, path)
		if err == nil {
			if err = unix.IoctlLoopConfigure(loop, &config); err == nil {
				return loop, nil
			}
			_ = unix.Close(loop)
		}
		// Another program may have taken the device first.
		if _ = unix.Unlink(path); !errors.Is(err, unix.EBUSY) && !errors.Is(err, unix.ENXIO) || tries == 64 {
			return -1, err
		}
	}
}

func openFreeLoop(control int, path string) (int, error) {
	number, err := unix.IoctlRetInt(control, unix.LOOP_CTL_GET_FREE)
	if err != nil {
		return -1, err
	}
	major, minor, err := loopNumbers(number)
	if err == nil {
		err = unix.Mknod(path, unix.S_IFBLK|0o600, int(unix.Mkdev(major, minor)))
	}
	if err != nil {
		return -1, err
	}
	return unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
}

// loopNumbers asks sysfs, since a container's /dev does not gain the devices that are made after it.
func loopNumbers(number int) (major, minor uint32, err error) {
	text, err := os.ReadFile(fmt.Sprintf("/sys/block/loop%d/dev", number))
	if err == nil {
		_, err = fmt.Sscanf(string(text), "%d:%d", &major, &minor)
	}
	return major, minor, err
}
