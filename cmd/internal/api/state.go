package api

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
)

// StateDir gives the absolute path of the state folder: chosen if it is not
// empty, else $VSDFS_STATE, else the default for this user.
func StateDir(chosen string) (string, error) {
	if dir := cmp.Or(chosen, os.Getenv("VSDFS_STATE")); dir != "" {
		return filepath.Abs(dir)
	}
	if os.Geteuid() == 0 {
		return "/var/lib/vsdfs", nil
	}
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "vsdfs"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", errors.New("no state folder: $HOME is not set; name one with --state or $VSDFS_STATE")
	}
	return filepath.Abs(filepath.Join(home, ".local", "state", "vsdfs"))
}
