package csidriver

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

const (
	// reservedPrefix starts the parameters that the sidecars add or read themselves.
	reservedPrefix = "csi.storage.k8s.io/"
	filePrefix     = "file:"
	maxValueBytes  = 256
	maxModelBytes  = 16 << 20
)

// parameters are what a StorageClass and a VolumeAttributesClass ask for. Whatever is unset is nil or empty.
type parameters struct {
	reference, backing          string
	strict, overcommit, tiering *bool
}

// parseParameters reads a StorageClass's parameters, then the mutable ones, which win.
func parseParameters(fixed, mutable map[string]string) (p parameters, err error) {
	for i, set := range []map[string]string{fixed, mutable} {
		for _, key := range slices.Sorted(maps.Keys(set)) {
			if key == "backing" && i > 0 {
				return p, invalidf("a volume's backing is not a mutable parameter; set it in the StorageClass, or run 'vsdfs volume move' on the node")
			}
			if err := p.set(key, strings.TrimSpace(set[key])); err != nil {
				return p, err
			}
		}
	}
	return p, nil
}

func (p *parameters) set(key, value string) (err error) {
	switch {
	case strings.HasPrefix(key, reservedPrefix):
	case value == "" || len(value) > maxValueBytes:
		err = invalidf("parameter %.40q is empty or too long; give it 1 to %d bytes, or leave it out", key, maxValueBytes)
	case key == "reference":
		p.reference = value
	case key == "backing":
		p.backing = value
	case key == "strict":
		p.strict, err = parseSwitch(key, value, "true", "false")
	case key == "overcommit":
		p.overcommit, err = parseSwitch(key, value, "true", "false")
	case key == "tiering":
		p.tiering, err = parseSwitch(key, value, "auto", "off")
	default:
		err = invalidf("unknown parameter %.40q; use reference, strict, overcommit, tiering or backing", key)
	}
	return err
}

func parseSwitch(key, value, on, off string) (*bool, error) {
	if !strings.EqualFold(value, on) && !strings.EqualFold(value, off) {
		return nil, invalidf("parameter %s cannot be %q; use %q or %q", key, value, on, off)
	}
	return new(strings.EqualFold(value, on)), nil
}

// spec fills in the defaults of a new volume. Its reference is not loaded yet.
func (p parameters) spec() api.VolumeSpec {
	return api.VolumeSpec{
		Reference:  api.Model{Name: cmp.Or(p.reference, api.BestEffort)},
		Backing:    p.backing,
		Strict:     p.strict != nil && *p.strict,
		Overcommit: p.overcommit != nil && *p.overcommit,
		NoTiering:  p.tiering != nil && !*p.tiering,
	}
}

// digest is equal for parameters that ask for the same volume. It is stored, so it must not change.
func (p parameters) digest() string {
	s := p.spec()
	text := fmt.Appendf(nil, "%q %q %t %t %t", s.Reference.Name, s.Backing, s.Strict, s.Overcommit, s.NoTiering)
	return fmt.Sprintf("v1-%.16x", sha256.Sum256(text))
}

// model packs a reference for the daemon, which opens no file. The driver opens
// one only by a plain name, in the folder that the operator gave it.
func (d *driver) model(reference string) (api.Model, error) {
	name, isFile := strings.CutPrefix(reference, filePrefix)
	switch {
	case !isFile:
		return api.Model{Name: reference}, nil
	case !idPattern.MatchString(name):
		return api.Model{}, invalidf("reference %q is not a plain file name; put the model in the driver's --models folder, and write %sNAME", reference, filePrefix)
	case d.config.Models == "":
		return api.Model{}, invalidf("reference %q names a file, but the driver has no folder of models; start it with --models", reference)
	}
	data, err := readModel(d.config.Models, name)
	if err != nil {
		return api.Model{}, invalidf("cannot read reference %q on node %q: %v; put a model file of that name in %s", reference, d.config.Node, err, d.config.Models)
	}
	return api.Model{Name: name, Data: data}, nil
}

func readModel(dir, name string) ([]byte, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() == 0 || info.Size() > maxModelBytes {
		return nil, fmt.Errorf("it is not a file of 1 byte to %d MiB", maxModelBytes>>20)
	}
	return io.ReadAll(io.LimitReader(file, maxModelBytes))
}
