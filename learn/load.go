package learn

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vsdfs/vsdfs/learn/internal/drive"
	"github.com/vsdfs/vsdfs/learn/internal/text"
)

// BuiltIns lists the names of the built-in models, which are those of the analytic drives.
func BuiltIns() []string { return strings.Split(drive.Names(), ", ") }

// Named returns a built-in model, an array of one ("4xhdd-7200") or plain bounds
// ("iops=500,bandwidth=50MB/s"). It opens no file.
func Named(spec string) (*Model, error) {
	if isBounds(spec) {
		return parseBounds(spec)
	}
	d, err := NewDrive(spec, 0)
	if err != nil {
		return nil, fmt.Errorf("unknown model %q: use bounds such as iops=500,bandwidth=50MB/s, or one of %s", spec, drive.Names())
	}
	return d.Model(), nil
}

func isBounds(spec string) bool {
	key, _, found := strings.Cut(spec, "=")
	return found && !strings.Contains(key, "/")
}

// Load returns the model that Named gives for spec, or else the one in the file at that path.
func Load(spec string) (*Model, error) {
	m, unnamed := Named(spec)
	if unnamed == nil {
		return m, nil
	}
	info, err := os.Stat(spec)
	switch {
	case err != nil && isBounds(spec):
		return nil, unnamed
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("unknown model %q: no such file; use a model file, bounds such as iops=500,bandwidth=50MB/s, or one of %s", spec, drive.Names())
	case err == nil && info.IsDir():
		return nil, fmt.Errorf("model %q is a directory; make a model of it with 'vsdfs model profile'", spec)
	}
	if m, err = text.Load("model", spec, maxModelBytes, Decode); err != nil {
		return nil, err
	}
	m.file.Name = text.Printable(filepath.Base(spec))
	return m, nil
}
