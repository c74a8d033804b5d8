package daemon

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
)

const (
	maxNameBytes  = 128
	maxLabels     = 64
	maxLabelBytes = 1024
	minSizeBytes  = 4096
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

func checkName(role, name string) error {
	if len(name) > maxNameBytes {
		return api.Errorf(api.Invalid, "%s name %.20q... is too long; use at most %d characters", role, name, maxNameBytes)
	}
	if !namePattern.MatchString(name) {
		return api.Errorf(api.Invalid, "%q is not a valid %s name; use letters, digits, '.', '_' and '-', starting with a letter or digit", name, role)
	}
	return nil
}

func checkSize(bytes int64) error {
	if bytes != 0 && bytes < minSizeBytes {
		return api.Errorf(api.Invalid, "a size of %d bytes is too small; give at least %s, with a unit as in 10G, or 0 for no limit", bytes, units.Size(minSizeBytes))
	}
	return nil
}

// checkVolume checks the settings that can be changed later too.
func checkVolume(c fs.VolumeConfig) error {
	switch {
	case c.Strict && c.Reference == nil:
		return api.Errorf(api.Invalid, "a best-effort volume has no speed to be held to; name a reference, or use --strict=false")
	case c.Inodes < 0:
		return api.Errorf(api.Invalid, "an inode limit cannot be negative; give 0 for the default")
	case len(c.Labels) > maxLabels:
		return api.Errorf(api.Invalid, "%d labels are too many; use at most %d", len(c.Labels), maxLabels)
	}
	for key, value := range c.Labels {
		if key == "" || len(key)+len(value) > maxLabelBytes {
			return api.Errorf(api.Invalid, "label %.40q is not valid; give it a name, and at most %d bytes with its value", key, maxLabelBytes)
		}
	}
	return checkSize(c.SizeBytes)
}

// rootOwner gives the attributes of a new volume's root.
func rootOwner(wanted *api.Owner) (api.Owner, error) {
	self := api.Owner{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), Mode: 0o755}
	switch {
	case wanted == nil:
		return self, nil
	case wanted.Mode > 0o7777:
		return self, api.Errorf(api.Invalid, "mode %#o is not valid; give permission bits, up to 07777", wanted.Mode)
	case self.UID != 0 && wanted.UID != self.UID:
		return self, api.Errorf(api.Invalid, "the daemon runs as user %d and cannot give a volume to user %d; run it as root, or leave out --owner", self.UID, wanted.UID)
	}
	return *wanted, nil
}

// loadReference returns nil for best-effort.
func loadReference(m api.Model) (*learn.Model, error) {
	if m.Data == nil && strings.EqualFold(m.Name, api.BestEffort) {
		return nil, nil
	}
	return loadModel(m)
}

func loadModel(m api.Model) (model *learn.Model, err error) {
	if m.Data == nil {
		model, err = learn.Named(m.Name)
	} else if model, err = learn.Decode(m.Data); err != nil {
		err = fmt.Errorf("model %q: %w", m.Name, err)
	}
	if err != nil {
		return nil, api.Errorf(api.Invalid, "%v", err)
	}
	return model, nil
}

func referenceName(m *learn.Model) string {
	switch {
	case m == nil:
		return api.BestEffort
	case m.Name() == api.BestEffort: // a file can have any name
		return "./" + m.Name()
	}
	return m.Name()
}
