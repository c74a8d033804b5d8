package fs

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/check"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

type (
	// A CheckReport is what Check found and did.
	CheckReport = check.Report
	// A Finding is one inconsistency in a CheckReport.
	Finding = check.Finding
	// Findings is a count of inconsistencies, and a list of the first of each kind.
	Findings = check.Findings
)

// CheckOptions say how to check.
type CheckOptions struct {
	// Repair mends what can be mended. It deletes no data.
	Repair bool
	// Backings are absolute directories of backings that have moved, or whose record is lost.
	Backings []string
	Progress func(fraction float64) // may be nil
}

// Check compares the state folder dir, which no daemon may have open, with its backings. What the
// next Open would recover by itself is no problem.
func Check(ctx context.Context, dir string, o CheckOptions) (report CheckReport, err error) {
	err = withStopped(dir, func(db *meta.DB, behind error) (err error) {
		if behind != nil {
			return behind
		}
		logPath := filepath.Join(dir, "repair-"+time.Now().UTC().Format("20060102T150405Z")+".jsonl")
		report, err = check.Run(ctx, db, check.Options{Repair: o.Repair, Dirs: o.Backings, LogPath: logPath, Progress: o.Progress})
		return err
	})
	return report, err
}

// withStopped calls f with the database of a state folder that exists and is not in use, and with
// why that may lack the changes that a dead daemon made last.
func withStopped(dir string, f func(db *meta.DB, behind error) error) error {
	quiet := slog.New(slog.DiscardHandler)
	if real, err := filepath.EvalSymlinks(dir); err == nil {
		dir = real
	}
	db, err := meta.OpenExisting(dir, quiet)
	if err != nil {
		return stoppedError(dir, err)
	}
	return errors.Join(f(db, replayLogs(db, dir, quiet)), db.Close())
}

func stoppedError(dir string, err error) error {
	if errors.Is(err, meta.ErrLocked) {
		return errorf(ErrInUse, "state folder %s is in use; stop the daemon first", dir)
	}
	return err
}
