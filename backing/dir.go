package backing

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing/internal/blockdev"
)

// ErrOffline is wrapped by the errors of a backing whose disk is not where it should be.
var ErrOffline = errors.New("is offline")

// A Dir is a backing directory. It is safe for concurrent use. It serves nothing until a
// [Dir.Probe] has found it.
type Dir struct {
	path   string
	marker Marker
	calls  callWatch

	stamping sync.Mutex // held while the marker is replaced

	mu    sync.Mutex
	root  *root  // nil while idle, so that an unused disk can be unmounted
	mount uint64 // the mount that the last probe found; 0 for none
	// shards holds the folders whose own entries are known to be durable.
	shards map[FileID]bool

	device     atomic.Pointer[mountedDevice]
	memory     atomic.Bool
	alignment  atomic.Int64 // of direct I/O; 0 if there is none
	unsynced   atomic.Bool  // something was changed since SyncAll
	openFiles  atomic.Int64
	generation atomic.Uint64 // of the marker on the disk
}

// A root is an open private folder whose marker matched. All paths are resolved from it, so no
// change of mounts can send a write to another disk.
type root struct {
	fd    int
	mount uint64
	users int
}

// A mountedDevice is what lies under one mount.
type mountedDevice struct {
	blockdev.Device
	mount    uint64
	inMemory bool
}

// Space is what a probe found.
type Space struct {
	FreeBytes, TotalBytes int64
	FreeInodes            int64 // very many, on a file system that makes them as it goes
	ReadOnly              bool
	// Volatile says that a reboot empties it.
	Volatile bool
	// FileSystem is the same for backings that share their free space.
	FileSystem uint64
	// Mount changes when the disk was mounted anew, and so may have lost unsynced data.
	Mount uint64
}

// Open returns the backing at path, which must carry the given marker. It touches nothing.
func Open(path string, expected Marker) *Dir { return &Dir{path: path, marker: expected} }

// DeviceName names the physical device under dir. Directories on one device get one name.
func DeviceName(dir string) (string, error) {
	device, err := blockdev.Of(dir)
	if err != nil {
		return "", err
	}
	return device.Disk(), nil
}

// CacheID names the kernel's cache of the file system under dir. While the name stays the same,
// nothing that was written there can have been lost, synced or not.
func CacheID(dir string) (string, error) {
	boot, bootErr := os.ReadFile("/proc/sys/kernel/random/boot_id")
	device, err := blockdev.Of(dir)
	return fmt.Sprintf("%s %x %x", bytes.TrimSpace(boot), device.Number, device.Instance()), errors.Join(bootErr, err)
}

// InMemory reports whether the backing has no device that could keep a call waiting.
func (d *Dir) InMemory() bool { return d.memory.Load() }

// Probe looks at the directory afresh, by its path. It does no I/O on a disk that is idle.
func (d *Dir) Probe() (Space, error) {
	defer d.calls.end(d.calls.begin())
	var space Space
	r, err := d.openRoot()
	if err == nil {
		space, err = d.measure(r)
		_ = unix.Close(r.fd)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.mount != space.Mount {
		d.mount, d.shards = space.Mount, map[FileID]bool{}
	}
	if old := d.root; old != nil {
		d.root = nil
		d.closeIfUnusedLocked(old)
	}
	return space, err
}

func (d *Dir) measure(r *root) (Space, error) {
	var st unix.Statfs_t
	if err := unix.Fstatfs(r.fd, &st); err != nil {
		return Space{}, d.offline(err)
	}
	d.memory.Store(st.Type == unix.TMPFS_MAGIC || uint32(st.Type) == unix.RAMFS_MAGIC)
	device := d.device.Load()
	if device == nil || device.mount != r.mount {
		found, err := blockdev.Of(d.path)
		if err != nil {
			return Space{}, d.offline(err)
		}
		device = &mountedDevice{found, r.mount, found.InMemory()}
		d.device.Store(device)
	}
	const plenty = 1 << 50
	blockBytes := int64(st.Bsize) //nolint:unconvert // its type depends on the architecture
	space := Space{
		FreeBytes:  int64(st.Bavail) * blockBytes,
		TotalBytes: int64(st.Blocks) * blockBytes,
		FreeInodes: int64(min(st.Ffree, plenty)),
		ReadOnly:   st.Flags&unix.ST_RDONLY != 0,
		Volatile:   d.InMemory() || device.inMemory,
		FileSystem: device.Number,
		Mount:      r.mount,
	}
	d.calls.readOnly.Store(space.ReadOnly)
	if st.Blocks == 0 { // a memory file system with no limit
		space.FreeBytes, space.TotalBytes = plenty, plenty
	}
	if st.Files == 0 {
		space.FreeInodes = plenty
	}
	return space, nil
}

// Stamp records a generation in the marker, unless it is there already.
func (d *Dir) Stamp(generation uint64) error {
	d.stamping.Lock()
	defer d.stamping.Unlock()
	if d.generation.Load() >= generation {
		return nil
	}
	return d.withRoot(func(fd int) error {
		m := d.marker
		m.Generation = generation
		err := writeMarker(fdPath(fd), m)
		if err == nil {
			d.generation.Store(generation)
		}
		return err
	})
}

func (d *Dir) offline(cause error) error {
	if errors.Is(cause, fs.ErrNotExist) {
		return fmt.Errorf("backing %q %w: %s has no marker file; mount the disk there", d.marker.Name, ErrOffline, d.path)
	}
	return fmt.Errorf("backing %q %w: %s: %s", d.marker.Name, ErrOffline, d.path, cause.Error())
}

func (d *Dir) openRoot() (_ *root, err error) {
	fd, err := unix.Open(PrivateDir(d.path), unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, d.offline(err)
	}
	defer func() {
		if err != nil {
			_ = unix.Close(fd)
			err = d.offline(err)
		}
	}()
	markerFD, err := unix.Openat(fd, markerName, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	var st unix.Statx_t
	statErr := unix.Statx(markerFD, "", unix.AT_EMPTY_PATH, unix.STATX_MNT_ID|unix.STATX_MNT_ID_UNIQUE|unix.STATX_DIOALIGN, &st)
	found, err := decodeMarker(os.NewFile(uintptr(markerFD), markerName))
	if err = errors.Join(statErr, err); err != nil {
		return nil, err
	}
	if err := d.marker.check(found); err != nil {
		return nil, err
	}
	d.generation.Store(found.Generation)
	if st.Mask&unix.STATX_DIOALIGN != 0 {
		d.alignment.Store(int64(st.Dio_offset_align))
	} else {
		d.alignment.Store(PageSize)
	}
	return &root{fd: fd, mount: st.Mnt_id + 1}, nil
}

// withRoot calls f with the private folder's descriptor.
func (d *Dir) withRoot(f func(fd int) error) error {
	defer d.calls.end(d.calls.begin())
	r, err := d.acquire()
	if err != nil {
		return err
	}
	err = f(r.fd)
	d.mu.Lock()
	// Work that keeps failing, and being tried again, must not keep the disk from being unmounted.
	if r.users--; d.root == r && err != nil && !errors.Is(err, fs.ErrNotExist) {
		d.root = nil
	}
	d.closeIfUnusedLocked(r)
	d.mu.Unlock()
	return d.calls.note(err)
}

func (d *Dir) acquire() (*root, error) {
	d.mu.Lock()
	if r := d.root; r != nil {
		r.users++
		d.mu.Unlock()
		return r, nil
	}
	d.mu.Unlock()
	r, err := d.openRoot() // it may hang, so no lock is held
	if err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if r.mount != d.mount {
		_ = unix.Close(r.fd)
		return nil, d.offline(errors.New("it has just been mounted, and is being checked"))
	}
	r.users = 1
	if d.root == nil {
		d.root = r
	}
	return r, nil
}

func (d *Dir) closeIfUnusedLocked(r *root) {
	if r.users == 0 && r != d.root {
		_ = unix.Close(r.fd)
	}
}

// SyncAll makes everything that was written through d durable. It leaves an idle disk asleep.
func (d *Dir) SyncAll() error {
	if !d.unsynced.Swap(false) {
		return nil
	}
	err := d.SyncFileSystem()
	if err != nil {
		d.unsynced.Store(true)
	}
	return err
}

// SyncFileSystem also makes durable what a process that was killed has left in the cache.
func (d *Dir) SyncFileSystem() error { return d.withRoot(unix.Syncfs) }

// FlushDevice has the device write out its own cache, where the file system passes that on. It
// writes no file's data, and promises nothing: it only shortens the next sync.
func (d *Dir) FlushDevice() error {
	return d.withRoot(func(root int) error {
		fd, err := unix.Openat(root, markerName, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0)
		if err != nil {
			return err
		}
		return errors.Join(unix.Fdatasync(fd), unix.Close(fd))
	})
}

// Close lets go of the directory. Files that are open stay so.
func (d *Dir) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	old := d.root
	if d.root, d.mount = nil, 0; old != nil {
		d.closeIfUnusedLocked(old)
	}
}

// fdPath reaches an open folder by name, for the calls that take no descriptor.
func fdPath(fd int) string { return fmt.Sprintf("/proc/self/fd/%d", fd) }
