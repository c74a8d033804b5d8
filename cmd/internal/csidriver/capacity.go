package csidriver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

const (
	minSizeBytes     = 4096
	defaultSizeBytes = 1 << 30
)

// GetCapacity counts the bytes only of backings that have the time for one more such promise.
func (d *driver) GetCapacity(ctx context.Context, r *csi.GetCapacityRequest) (*csi.GetCapacityResponse, error) {
	p, err := parseParameters(r.Parameters, nil)
	if err != nil {
		return nil, err
	}
	response := &csi.GetCapacityResponse{MaximumVolumeSize: wrapperspb.Int64(0), MinimumVolumeSize: wrapperspb.Int64(minSizeBytes)}
	unsupported := func(c *csi.VolumeCapability) bool { return checkSupported(c) != nil }
	if !d.isHere(r.AccessibleTopology) || slices.ContainsFunc(r.VolumeCapabilities, unsupported) {
		return response, nil
	}
	spec := p.spec()
	if spec.Reference, err = d.model(spec.Reference.Name); err != nil {
		return nil, err
	}
	rooms, err := d.rooms(ctx, spec)
	// After an error the provisioner would leave its last figure standing, and pods would still be sent here.
	if err != nil && api.KindOf(err) != api.Unavailable {
		return nil, err
	}
	for _, room := range rooms {
		if room.Fits || spec.Overcommit {
			response.AvailableCapacity += room.FreeBytes
			response.MaximumVolumeSize.Value = max(response.MaximumVolumeSize.Value, room.FreeBytes)
		}
	}
	return response, nil
}

// rooms says what is left on each backing that could be the volume's home.
func (d *driver) rooms(ctx context.Context, spec api.VolumeSpec) ([]api.BackingRoom, error) {
	room, err := api.GetRoom.Do(ctx, d.daemon, spec.Reference)
	return slices.DeleteFunc(room.Backings, func(b api.BackingRoom) bool { return spec.Backing != "" && b.Backing != spec.Backing }), err
}

// home checks that some backing has both the bytes and the time for a new volume:
// the daemon lets quotas exceed the disks, but a claim's size is a promise too.
// It names a backing only where the daemon might choose one without the bytes.
func (d *driver) home(spec api.VolumeSpec, rooms []api.BackingRoom) (string, error) {
	var spacious []api.BackingRoom
	var reasons []string
	for _, b := range rooms {
		switch {
		case b.FreeBytes < spec.SizeBytes:
			reasons = append(reasons, fmt.Sprintf("backing %q has %s free", b.Backing, units.Size(b.FreeBytes)))
		case b.Fits:
			return spec.Backing, nil
		case spec.Overcommit:
			spacious = append(spacious, b)
		default:
			reasons = append(reasons, fmt.Sprintf("it needs up to %s of the time of backing %q, which has %s left", units.Percent(b.Share), b.Backing, units.Percent(b.FreeShare)))
		}
	}
	if len(spacious) > 0 {
		return slices.MinFunc(spacious, func(a, b api.BackingRoom) int { return cmp.Compare(a.Share-a.FreeShare, b.Share-b.FreeShare) }).Backing, nil
	}
	if len(rooms) == 0 {
		return "", status.Errorf(codes.ResourceExhausted, "node %q has no backing open to this class; see 'vsdfs status' there, or add one with 'vsdfs backing add'", d.config.Node)
	}
	return "", status.Errorf(codes.ResourceExhausted, "node %q has no room for %s with reference %s: %s; use another node, or a smaller, slower or overcommitted volume",
		d.config.Node, units.Size(spec.SizeBytes), spec.Reference.Name, strings.Join(reasons, ", and "))
}

// chooseSize picks a quota in the range, which is the fallback if the range sets no least size.
func chooseSize(r *csi.CapacityRange, fallback int64) (int64, error) {
	least, most := r.GetRequiredBytes(), r.GetLimitBytes()
	if least < 0 || most < 0 {
		return 0, invalidf("the capacity range, %d to %d bytes, is negative", least, most)
	}
	size := max(cmp.Or(least, min(fallback, cmp.Or(most, fallback))), minSizeBytes)
	if !inRange(size, r) {
		return 0, status.Errorf(codes.OutOfRange, "no volume fits the range of %d to %d bytes; raise the limit to at least %d", least, most, size)
	}
	return size, nil
}

func inRange(size int64, r *csi.CapacityRange) bool {
	return size >= r.GetRequiredBytes() && (r.GetLimitBytes() == 0 || size <= r.GetLimitBytes())
}
