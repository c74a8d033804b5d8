package csidriver

import (
	"cmp"
	"context"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// NodeExpandVolume raises a volume's quota. It never lowers one.
func (d *driver) NodeExpandVolume(ctx context.Context, r *csi.NodeExpandVolumeRequest) (*csi.NodeExpandVolumeResponse, error) {
	if err := cmp.Or(required("volume ID", r.VolumeId != ""), required("volume path", r.VolumePath != ""), checkSupported(r.VolumeCapability)); err != nil {
		return nil, err
	}
	release, err := d.locks.take(ctx, volumeLock(r.VolumeId))
	if err != nil {
		return nil, err
	}
	defer release()
	v, err := d.volume(ctx, r.VolumeId)
	if err != nil {
		return nil, err
	}
	if _, err := d.publishedAt(v.Name, r.VolumePath); err != nil {
		return nil, err
	}
	size, err := chooseSize(r.CapacityRange, v.SizeBytes)
	if err == nil && v.SizeBytes != 0 && size > v.SizeBytes { // 0: the operator has lifted the quota
		err = d.grow(ctx, v, size)
		v.SizeBytes = size
	}
	return &csi.NodeExpandVolumeResponse{CapacityBytes: v.SizeBytes}, err
}

func (d *driver) grow(ctx context.Context, v api.Volume, size int64) error {
	release, err := d.locks.take(ctx, spaceLock(d.config.Node))
	if err != nil {
		return err
	}
	defer release()
	rooms, err := d.rooms(ctx, api.VolumeSpec{Reference: api.Model{Name: api.BestEffort}, Backing: v.Backing})
	switch {
	case err != nil:
		return err
	case len(rooms) == 0:
		return status.Errorf(codes.ResourceExhausted, "volume %q cannot grow while backing %q is full, draining or out of order; see 'vsdfs status' on node %q", v.Name, v.Backing, d.config.Node)
	case size-v.SizeBytes > rooms[0].FreeBytes:
		return status.Errorf(codes.OutOfRange, "volume %q cannot grow to %s on backing %q of node %q; ask for at most %s",
			v.Name, units.Size(size), v.Backing, d.config.Node, units.Size(v.SizeBytes+rooms[0].FreeBytes))
	}
	_, err = api.SetVolume.Do(ctx, d.daemon, api.VolumeChange{Name: v.Name, SizeBytes: &size})
	return err
}
