package csidriver

import (
	"cmp"
	"context"

	"github.com/container-storage-interface/spec/lib/go/csi"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// ControllerModifyVolume changes a volume live: wholly, or not at all.
func (d *driver) ControllerModifyVolume(ctx context.Context, r *csi.ControllerModifyVolumeRequest) (*csi.ControllerModifyVolumeResponse, error) {
	p, err := parseParameters(nil, r.MutableParameters)
	if err = cmp.Or(required("volume ID", r.VolumeId != ""), err); err != nil {
		return nil, err
	}
	release, err := d.locks.take(ctx, volumeLock(r.VolumeId))
	if err != nil {
		return nil, err
	}
	defer release()
	if _, err := d.volume(ctx, r.VolumeId); err != nil {
		return nil, err
	}
	change := api.VolumeChange{Name: r.VolumeId, Strict: p.strict, Overcommit: p.overcommit, Tiering: p.tiering}
	if p.reference != "" {
		reference, err := d.model(p.reference)
		if err != nil {
			return nil, err
		}
		change.Reference = &reference
	}
	_, err = api.SetVolume.Do(ctx, d.daemon, change)
	if api.KindOf(err) == api.NotAdmitted {
		// The spec's code for parameters that this volume cannot support. The resizer
		// takes RESOURCE_EXHAUSTED for a change under way, and lets no other replace it.
		return nil, invalidf("%v", err)
	}
	return &csi.ControllerModifyVolumeResponse{}, err
}
