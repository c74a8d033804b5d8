package fs

import (
	"context"

	"github.com/vsdfs/vsdfs/fs/internal/export"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

type (
	// ExportOptions say how to export.
	ExportOptions = export.Options
	// An ExportReport is what Export wrote, and what it did not.
	ExportReport = export.Report
	// Omissions is a count of what an export left out, and a list of the first of it.
	Omissions = export.Omissions
)

// Export writes a volume of the state folder state, which no daemon may have open, as a plain tree
// in dir, which must be absolute, and empty or absent. A file that cannot be written does not stop
// it, and is in the report.
func Export(ctx context.Context, state, volume, dir string, o ExportOptions) (report ExportReport, err error) {
	err = withStopped(state, func(db *meta.DB, behind error) (err error) {
		report, err = export.Run(ctx, db, behind, volume, dir, o)
		return classify(err, export.ErrNoVolume, ErrNotFound)
	})
	return report, err
}
