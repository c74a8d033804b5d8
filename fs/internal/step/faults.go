//go:build faults

package step

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// folder holds a file for each armed step, named by its label.
var folder = os.Getenv("VSDFS_FAULTS")

// Reach marks that the labelled step is next, and does what the step's file says: "kill" ends
// the process at once; "wait" blocks until the file is gone or says something else; "enospc" and
// "eio" return that error; "panic" acts as a bug would. It leaves LABEL.reached beside the file.
func Reach(label string) error {
	if folder == "" {
		return nil
	}
	path := filepath.Join(folder, label)
	for {
		action, err := os.ReadFile(path)
		if err != nil {
			return nil
		}
		_ = os.WriteFile(path+".reached", nil, 0o600)
		switch strings.TrimSpace(string(action)) {
		case "kill":
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		case "panic":
			panic("a planted bug at " + label)
		case "enospc":
			return syscall.ENOSPC
		case "eio":
			return syscall.EIO
		}
		time.Sleep(5 * time.Millisecond)
	}
}
