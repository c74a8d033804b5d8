package csidriver

import (
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// Labels on the daemon's volumes.
const (
	nameLabel       = Name + "/name"       // as given to CreateVolume; it marks a volume as the driver's
	parametersLabel = Name + "/parameters" // a digest of what it was created with
	claimLabel      = Name + "/claim"      // NAMESPACE/NAME, for the operator
)

const (
	maxNameBytes = 128
	digestPrefix = "csi-"
	// statusTimeout bounds a call that the daemon answers from memory.
	statusTimeout = 5 * time.Second
)

var idPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`)

func checkName(name string) error {
	if len(name) > maxNameBytes {
		return invalidf("the name %.20q... is too long; use at most %d bytes", name, maxNameBytes)
	}
	if strings.ContainsFunc(name, func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune("\t\n\r", r) }) {
		return invalidf("the name %q has a control character; leave it out", name)
	}
	return required("name", name != "")
}

// volumeID gives the daemon's name for a volume. It keeps a name that it can, so that
// metrics and PersistentVolumes agree. No name that is kept looks like a digest.
func volumeID(name string) string {
	if idPattern.MatchString(name) && !strings.HasPrefix(name, digestPrefix) {
		return name
	}
	return fmt.Sprintf("%s%x", digestPrefix, sha256.Sum256([]byte(name)))
}

// owned reports whether the driver created v.
func owned(v api.Volume) bool {
	name := v.Labels[nameLabel]
	return name != "" && volumeID(name) == v.Name
}

// volume finds one of the driver's volumes. The operator's own do not exist for it.
func (d *driver) volume(ctx context.Context, id string) (api.Volume, error) {
	if !idPattern.MatchString(id) {
		return api.Volume{}, d.notFound(id)
	}
	v, err := api.GetVolume.Do(ctx, d.daemon, api.Named{Name: id})
	if api.KindOf(err) == api.NotFound || err == nil && !owned(v) {
		return api.Volume{}, d.notFound(id)
	}
	return v, err
}

func (d *driver) notFound(id string) error {
	return status.Errorf(codes.NotFound, "node %q has no volume %.128q; only the driver on a volume's own node can serve it", d.config.Node, id)
}

// status describes the daemon, or says promptly why it cannot.
func (d *driver) status(ctx context.Context) (api.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	s, err := api.GetStatus.Do(ctx, d.daemon, api.Nothing{})
	if err != nil && ctx.Err() != nil {
		err = api.Errorf(api.Unavailable, "the daemon on %s does not answer; see its log", d.config.State)
	}
	return s, err
}

// source is where the daemon mounts a volume. The ID must match idPattern.
func (d *driver) source(id string) string {
	return filepath.Join(d.config.Mounts, id)
}

func (d *driver) describe(v api.Volume) *csi.Volume {
	return &csi.Volume{VolumeId: v.Name, CapacityBytes: v.SizeBytes, AccessibleTopology: []*csi.Topology{d.topology()}}
}
