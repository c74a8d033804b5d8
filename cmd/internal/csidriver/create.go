package csidriver

import (
	"cmp"
	"context"
	"slices"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func (d *driver) CreateVolume(ctx context.Context, r *csi.CreateVolumeRequest) (*csi.CreateVolumeResponse, error) {
	spec, err := volumeSpec(r)
	if err != nil {
		return nil, err
	}
	release, err := d.locks.take(ctx, volumeLock(spec.Name))
	if err != nil {
		return nil, err
	}
	defer release()

	requisite := r.GetAccessibilityRequirements().GetRequisite()
	here := len(requisite) == 0 || slices.ContainsFunc(requisite, d.isHere)
	v, err := api.GetVolume.Do(ctx, d.daemon, api.Named{Name: spec.Name})
	switch {
	case err == nil:
		err = checkRepeat(v, spec, r.CapacityRange, here)
	case api.KindOf(err) != api.NotFound:
	case !here:
		err = status.Errorf(codes.ResourceExhausted, "this driver makes volumes only on node %q, which the topology leaves out; run a provisioner on each node, with --node-deployment", d.config.Node)
	default:
		v, err = d.create(ctx, spec)
	}
	return &csi.CreateVolumeResponse{Volume: d.describe(v)}, err
}

func volumeSpec(r *csi.CreateVolumeRequest) (api.VolumeSpec, error) {
	if r.VolumeContentSource != nil {
		return api.VolumeSpec{}, invalidf("a vsdfs volume cannot start from a snapshot or another volume; leave out the data source")
	}
	p, parametersErr := parseParameters(r.Parameters, r.MutableParameters)
	size, sizeErr := chooseSize(r.CapacityRange, defaultSizeBytes)
	spec := p.spec()
	spec.Name, spec.SizeBytes = volumeID(r.Name), size
	spec.Labels = map[string]string{nameLabel: r.Name, parametersLabel: p.digest()}
	if claim := r.Parameters[reservedPrefix+"pvc/name"]; claim != "" {
		spec.Labels[claimLabel] = r.Parameters[reservedPrefix+"pvc/namespace"] + "/" + claim
	}
	return spec, cmp.Or(checkName(r.Name), required("volume capability", len(r.VolumeCapabilities) > 0),
		checkCapabilities(r.VolumeCapabilities...), parametersErr, sizeErr)
}

// checkRepeat checks that an existing volume is the one asked for.
func checkRepeat(v api.Volume, spec api.VolumeSpec, size *csi.CapacityRange, here bool) error {
	var how string
	switch {
	case !owned(v):
		how = "and the driver did not create it"
	case v.Labels[parametersLabel] != spec.Labels[parametersLabel]:
		how = "with other parameters"
	case !inRange(v.SizeBytes, size):
		how = "with a size of " + units.Size(v.SizeBytes).String()
	case !here:
		how = "on a node that the topology leaves out"
	default:
		return nil
	}
	return status.Errorf(codes.AlreadyExists, "volume %q already exists, %s; use another name", v.Name, how)
}

func (d *driver) create(ctx context.Context, spec api.VolumeSpec) (v api.Volume, err error) {
	if spec.Reference, err = d.model(spec.Reference.Name); err != nil {
		return v, err
	}
	release, err := d.locks.take(ctx, spaceLock(d.config.Node))
	if err != nil {
		return v, err
	}
	defer release()
	rooms, err := d.rooms(ctx, spec)
	if err != nil {
		return v, err
	}
	if spec.Backing, err = d.home(spec, rooms); err != nil {
		return v, err
	}
	return api.CreateVolume.Do(ctx, d.daemon, spec)
}
