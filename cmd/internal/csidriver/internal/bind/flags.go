package bind

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// Flags are the attributes that a bind may choose. Every bind is nosuid and nodev.
type Flags uint64

// ReadOnly refuses all changes through a bind.
const ReadOnly Flags = unix.MOUNT_ATTR_RDONLY

// ParseFlags reads mount options, several to a string if need be. Of two that disagree, the later wins.
func ParseFlags(options []string) (flags Flags, err error) {
	for option := range strings.SplitSeq(strings.Join(options, ","), ",") {
		var known bool
		if flags, known = flags.with(strings.TrimSpace(option)); !known {
			name, _, _ := strings.Cut(option, "=") // a value may be secret
			return 0, fmt.Errorf("mount option %.40q is not supported; use ro, noexec, noatime, nodiratime, relatime or strictatime", name)
		}
	}
	return flags, nil
}

func (f Flags) with(option string) (_ Flags, known bool) {
	switch option {
	case "", "defaults", "nosuid", "nodev":
	case "ro":
		f |= ReadOnly
	case "rw":
		f &^= ReadOnly
	case "noexec":
		f |= unix.MOUNT_ATTR_NOEXEC
	case "exec":
		f &^= unix.MOUNT_ATTR_NOEXEC
	case "nodiratime":
		f |= unix.MOUNT_ATTR_NODIRATIME
	case "relatime":
		f &^= unix.MOUNT_ATTR__ATIME
	case "noatime":
		f = f&^unix.MOUNT_ATTR__ATIME | unix.MOUNT_ATTR_NOATIME
	case "strictatime":
		f = f&^unix.MOUNT_ATTR__ATIME | unix.MOUNT_ATTR_STRICTATIME
	default:
		return f, false
	}
	return f, true
}
