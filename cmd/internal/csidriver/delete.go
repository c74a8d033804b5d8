package csidriver

import (
	"context"
	"syscall"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

func (d *driver) DeleteVolume(ctx context.Context, r *csi.DeleteVolumeRequest) (*csi.DeleteVolumeResponse, error) {
	if err := required("volume ID", r.VolumeId != ""); err != nil {
		return nil, err
	}
	release, err := d.locks.take(ctx, volumeLock(r.VolumeId))
	if err != nil {
		return nil, err
	}
	defer release()
	if _, err = d.volume(ctx, r.VolumeId); err == nil {
		err = d.destroy(ctx, r.VolumeId)
	}
	if err != nil && statusOf(err).Code() != codes.NotFound {
		return nil, err
	}
	if idPattern.MatchString(r.VolumeId) {
		_ = syscall.Rmdir(d.source(r.VolumeId)) // never made, if the volume was never published
	}
	return &csi.DeleteVolumeResponse{}, nil
}

func (d *driver) destroy(ctx context.Context, id string) error {
	mounts, err := bind.ReadTable()
	if err != nil {
		return err
	}
	if targets := mounts.Targets(id, d.source(id)); len(targets) > 0 {
		return status.Errorf(codes.FailedPrecondition, "volume %q is published at %s; unpublish it first", id, targets[0])
	}
	removal := api.Removal{Name: id, Force: true}
	_, err = api.DeleteVolume.Do(ctx, d.daemon, removal)
	// A container that was started with the host's root holds private copies of the
	// mount, which outlive the daemon's own. Removing the mount point detaches them.
	if api.KindOf(err) == api.InUse && hostpath.Uncover(d.source(id)) == nil && syscall.Rmdir(d.source(id)) == nil {
		_, err = api.DeleteVolume.Do(ctx, d.daemon, removal)
	}
	return err
}
