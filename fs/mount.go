package fs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/mount"
	"github.com/vsdfs/vsdfs/fs/internal/server"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// unmountPatience is how long the kernel gets to end a connection after an unmount.
const unmountPatience = 2 * time.Second

// An attachment is a volume's connection to the kernel.
type attachment struct {
	*mount.Mount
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

// Mount mounts the volume at its mount point, which must exist. It does nothing if it is there.
func (v *Volume) Mount() error {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	c := v.config.Load()
	if v.ended {
		return errorf(ErrNotFound, "volume %q has been closed", c.Name)
	}
	if err := v.core.Tasks.Fault(); err != nil {
		return v.named(err)
	}
	if a := v.mounted(); a != nil {
		if a.Dir == c.MountPoint && a.InPlace() {
			return nil
		}
		return v.stillUsed(a) // a second connection would have a second, incoherent cache
	}
	m, fd, err := mount.New(c.Name, c.MountPoint)
	if err != nil {
		return err
	}
	a, log := &attachment{Mount: m}, v.store.log.With("volume", c.Name)
	if a.server, err = server.Serve(fd, m, v.core, log); err != nil {
		return errors.Join(fmt.Errorf("cannot serve %s: %w", m.Dir, err), mount.Unmount(m.Dir, true))
	}
	if m.NoSync != nil {
		log.Warn("sync and syncfs do not reach this mount; use fsync, or 'vsdfs volume sync'", "reason", m.NoSync)
	}
	v.mount.Store(a)
	return nil
}

func (v *Volume) stillUsed(a *attachment) error {
	return errorf(ErrInUse, "volume %q is still in use through its mount at %s, a bind mount of that or another mount namespace; unmount those, then try again",
		v.config.Load().Name, a.Dir)
}

// Sync is syncfs(2) for any volume: it returns once all that was written before the call is durable,
// stores to mapped files included. It also fails if any data has not reached its backing since the last.
func (v *Volume) Sync(ctx context.Context) error {
	return v.named(v.enter(func() error {
		if err := v.core.Files.Sync(task.Until(ctx)); err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		return v.core.Files.TakeFailure()
	}))
}

// Unmount unmounts the volume, if it is mounted, and makes all that was written durable. It fails with
// ErrInUse while a program uses it. After any other failure, Status tells whether it is still mounted.
func (v *Volume) Unmount() error {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	if a := v.mount.Load(); a != nil && v.core.Tasks.Fault() != nil && a.InPlace() {
		return mount.Unmount(a.Dir, true)
	}
	a := v.mounted()
	if a == nil {
		return nil
	}
	a.server.WillUnmount()
	if a.InPlace() {
		if err := mount.Unmount(a.Dir, false); err != nil {
			a.server.StaysMounted()
			return classify(err, mount.ErrBusy, ErrInUse)
		}
	}
	select {
	case <-a.server.Done():
		return v.Sync(context.Background())
	case <-time.After(unmountPatience):
		a.server.StaysMounted()
		return v.stillUsed(a)
	}
}

// shutDown ends the connection whoever uses it, once the kernel has handed over what it holds.
func (v *Volume) shutDown() (err error) {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	v.ended = true
	if a := v.mounted(); a != nil {
		err = v.core.Files.Quiesce()
		a.server.Stop()
	}
	if a := v.mount.Load(); a != nil && a.InPlace() {
		err = errors.Join(err, mount.Unmount(a.Dir, true))
	}
	return err
}
