package bind

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// maxLayers bounds the mounts at a target, which gains one at each repair.
const maxLayers = 16

// Mount is a line of the mount table. A nil one stands for no mount.
type Mount mountinfo.Info

// Table is this process's mounts, oldest first. Reading it asks nothing of any file system.
type Table []*Mount

// ReadTable lists the present mounts.
func ReadTable() (Table, error) {
	infos, err := mountinfo.GetMounts(nil)
	if err != nil {
		return nil, fmt.Errorf("cannot list the mounts: %w", err)
	}
	t := make(Table, len(infos))
	for i, info := range infos {
		t[i] = (*Mount)(info)
	}
	return t, nil
}

func (t Table) layers(dir string) Table {
	return slices.DeleteFunc(slices.Clone(t), func(m *Mount) bool { return m.Mountpoint != dir })
}

// Top gives the mount that is seen at dir, or nil.
func (t Table) Top(dir string) *Mount {
	if layers := t.layers(dir); len(layers) > 0 {
		return layers[len(layers)-1]
	}
	return nil
}

// VolumeDirs lists where any volume is mounted.
func (t Table) VolumeDirs() (dirs []string) {
	for _, m := range t {
		if api.IsMountType(m.FSType) {
			dirs = append(dirs, m.Mountpoint)
		}
	}
	return dirs
}

// Targets lists the binds, live or dead, of the volume that the daemon mounts at source.
func (t Table) Targets(volume, source string) (dirs []string) {
	own := t.Top(source)
	for _, m := range t {
		switch {
		case !m.Shows(volume) || m.Mountpoint == source:
		case m.SharesConnection(own) && m.Optional != "" && m.Optional == own.Optional:
			// The source again, by another path to its folder. A bind has a peer group of its own.
		case m.SharesConnection(own) || m.dead(): // else it is another daemon's volume of that name
			dirs = append(dirs, m.Mountpoint)
		}
	}
	return dirs
}

// Trim makes room for one more mount on the dead ones at dir. It never bares the directory.
func (t Table) Trim(dir string) error {
	if layers := t.layers(dir); len(layers) >= maxLayers {
		return t.Top(dir).Unmount()
	}
	return nil
}

// Shows reports whether m is a mount of the named volume.
func (m *Mount) Shows(volume string) bool {
	return m != nil && api.IsMountType(m.FSType) && m.Source == volume
}

// SharesConnection reports whether two mounts show one FUSE connection. A dead
// connection keeps its device number for as long as it is mounted anywhere.
func (m *Mount) SharesConnection(other *Mount) bool {
	return m != nil && other != nil && m.Major == other.Major && m.Minor == other.Minor
}

// Flags gives the flags that m was bound with.
func (m *Mount) Flags() Flags {
	flags := Flags(unix.MOUNT_ATTR_STRICTATIME) // the one that the table does not spell out
	for option := range strings.SplitSeq(m.Options, ",") {
		flags, _ = flags.with(option)
	}
	return flags
}

// Unmount removes the top mount at m's directory. Only a dead one is taken from programs that use it.
func (m *Mount) Unmount() error {
	err := unix.Unmount(m.Mountpoint, unix.UMOUNT_NOFOLLOW)
	if errors.Is(err, unix.EBUSY) && m.dead() {
		err = unix.Unmount(m.Mountpoint, unix.UMOUNT_NOFOLLOW|unix.MNT_DETACH)
	}
	if err != nil {
		return fmt.Errorf("cannot unmount %s: %w", m.Mountpoint, err)
	}
	return nil
}

func (m *Mount) dead() bool {
	return disconnected(unix.Statfs(m.Mountpoint, new(unix.Statfs_t))) // unlike stat, it is never answered from a cache
}

func disconnected(err error) bool {
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}
