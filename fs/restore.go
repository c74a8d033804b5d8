package fs

import (
	"context"

	"github.com/vsdfs/vsdfs/fs/internal/restore"
)

type (
	// RestoreOptions say how to restore.
	RestoreOptions = restore.Options
	// A RestoreReport is what Restore used, and what had changed since.
	RestoreReport = restore.Report
)

// Restore rebuilds the state folder dir from the newest sound dump on its backings. It deletes no
// data: files that the dump does not know go to their volume's lost+found.
func Restore(ctx context.Context, dir string, o RestoreOptions) (RestoreReport, error) {
	report, err := restore.Run(ctx, dir, o)
	return report, stoppedError(dir, err)
}
