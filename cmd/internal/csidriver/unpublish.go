package csidriver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
)

// NodeUnpublishVolume works without the daemon, so that a pod can always end.
func (d *driver) NodeUnpublishVolume(ctx context.Context, r *csi.NodeUnpublishVolumeRequest) (*csi.NodeUnpublishVolumeResponse, error) {
	if err := cmp.Or(required("volume ID", r.VolumeId != ""), required("target path", r.TargetPath != "")); err != nil {
		return nil, err
	}
	err := d.atTarget(ctx, r.VolumeId, r.TargetPath, func(target string) error { return d.unpublish(ctx, r.VolumeId, target) })
	return &csi.NodeUnpublishVolumeResponse{}, err
}

func (d *driver) unpublish(ctx context.Context, id, target string) error {
	var unproven error // why the volume cannot be shown to be the driver's
	if !d.hasSource(id) {
		// With no daemon, the kubelet may still clean up after a publication that failed.
		if _, unproven = d.volume(ctx, id); unproven != nil && statusOf(unproven).Code() != codes.Unavailable {
			return unproven
		}
	}
	for {
		mounts, err := bind.ReadTable()
		if err != nil {
			return err
		}
		top := mounts.Top(target)
		if top == nil {
			return removeTarget(target)
		}
		if unproven != nil {
			return unproven
		}
		if !top.Shows(id) {
			return status.Errorf(codes.FailedPrecondition, "target %s shows %s (%s), not volume %.128q; it is left alone", target, top.Source, top.FSType, id)
		}
		if err := top.Unmount(); err != nil {
			return fmt.Errorf("%w; end the programs that use it", err)
		}
		d.config.Log.Info("volume unpublished", "volume", id, "target", target)
	}
}

// hasSource reports whether the driver has had a volume mounted, which proves it the
// driver's own. It lists the folder, since a stat of the mount point could hang.
func (d *driver) hasSource(id string) bool {
	entries, _ := os.ReadDir(d.config.Mounts)
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool { return e.Name() == id })
}

func removeTarget(target string) error {
	if err := syscall.Rmdir(target); err != nil && !errors.Is(err, syscall.ENOENT) {
		return status.Errorf(codes.FailedPrecondition, "cannot remove target %s: %v; what is there is not in the volume, so move it away", target, err)
	}
	return nil
}
