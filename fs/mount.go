package fs

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/mount"
	"github.com/vsdfs/vsdfs/fs/internal/server"
)

const (
	// unmountPatience is how long the kernel gets to end a connection after an unmount.
	unmountPatience = 2 * time.Second
	// flushPatience is how long a busy mount gets to write its mapped pages back at a stop.
	flushPatience = 10 * time.Second
)

// An attachment is a volume's connection to the kernel.
type attachment struct {
	dir    string
	id     mount.ID
	server *server.Server
}

// CheckFUSE says why this process cannot mount volumes, or returns nil.
func CheckFUSE() error { return mount.Check() }

// ClearStaleMount detaches the vsdfs mounts at dir, an absolute path with no symbolic link in
// it, that a dead daemon left behind. It must not be one of this process's own.
func ClearStaleMount(dir string) error { return mount.ClearStale(dir) }

// mounted returns the connection, unless the kernel has ended it.
func (v *Volume) mounted() *attachment {
	a := v.mount.Load()
	if a == nil {
		return nil
	}
	select {
	case <-a.server.Done():
		return nil
	default:
		return a
	}
}

// inPlace reports whether the mount is still at its directory, and on top there.
func (a *attachment) inPlace() bool {
	id, found := mount.At(a.dir)
	return found && id == a.id
}

// Mount mounts the volume at its mount point, which must exist. It does nothing if it is there.
func (v *Volume) Mount() error {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	c := v.config.Load()
	if v.ended {
		return errorf(ErrNotFound, "volume %q has been closed", c.Name)
	}
	if a := v.mounted(); a != nil {
		if a.dir == c.MountPoint && a.inPlace() {
			return nil
		}
		return v.stillUsed(a) // a second connection would have a second, incoherent cache
	}
	fd, err := mount.Mount(c.Name, c.MountPoint)
	if err != nil {
		return err
	}
	a := &attachment{dir: c.MountPoint}
	if a.server, err = server.Serve(fd, v.core, v.store.log.With("volume", c.Name)); err != nil {
		return errors.Join(fmt.Errorf("cannot serve %s: %w", a.dir, err), mount.Unmount(a.dir, true))
	}
	a.id, _ = mount.At(a.dir)
	a.id.SetReadAhead(buffer.MaxBytes)
	v.mount.Store(a)
	return nil
}

func (v *Volume) stillUsed(a *attachment) error {
	return errorf(ErrInUse, "volume %q is still in use through its mount at %s, a bind mount of that or another mount namespace; unmount those, then try again",
		v.config.Load().Name, a.dir)
}

// Unmount unmounts the volume, if it is mounted. It fails with ErrInUse while a program uses it.
func (v *Volume) Unmount() error {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	a := v.mounted()
	if a == nil {
		return nil
	}
	if a.inPlace() {
		if err := mount.Unmount(a.dir, false); err != nil {
			return classify(err, mount.ErrBusy, ErrInUse)
		}
	}
	select {
	case <-a.server.Done():
		return v.core.Commit()
	case <-time.After(unmountPatience):
		return v.stillUsed(a)
	}
}

// shutDown ends the connection whoever uses it, once the kernel has handed over what it holds.
func (v *Volume) shutDown() (err error) {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	v.ended = true
	a := v.mounted()
	if a == nil {
		return nil
	}
	if a.inPlace() {
		a.flush()
		err = mount.Unmount(a.dir, true)
	}
	a.server.Stop()
	return err
}

// flush has the kernel write back the pages that programs have changed through shared mappings.
func (a *attachment) flush() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		if fd, err := unix.Open(a.dir, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err == nil {
			_, _ = unix.Syncfs(fd), unix.Close(fd)
		}
	}()
	select {
	case <-done:
	case <-time.After(flushPatience):
	}
}
