package csidriver

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/container-storage-interface/spec/lib/go/csi"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

type (
	trouble        = csi.VolumeHealth_VolumeHealthEntry
	storageTrouble = csi.NodeGetStorageHealthResponse_StorageBackendHealth
)

// Reasons that volumes and the node's storage share.
const (
	daemonUnavailable = "DaemonUnavailable"
	backingUnhealthy  = "BackingUnhealthy"
	stateDiskTrouble  = "StateDiskTrouble"
)

// inspect finds one of the driver's volumes, with the daemon's state around it.
func (d *driver) inspect(ctx context.Context, id string) (api.Volume, api.Status, error) {
	s, err := d.status(ctx)
	if err != nil {
		return api.Volume{}, s, err
	}
	i := slices.IndexFunc(s.Volumes, func(v api.Volume) bool { return v.Name == id && owned(v) })
	if i < 0 {
		return api.Volume{}, s, d.notFound(id)
	}
	return s.Volumes[i], s, nil
}

func (d *driver) NodeGetVolumeHealth(ctx context.Context, r *csi.NodeGetVolumeHealthRequest) (*csi.NodeGetVolumeHealthResponse, error) {
	if err := required("volume ID", r.VolumeId != ""); err != nil {
		return nil, err
	}
	health := &csi.VolumeHealth{VolumeId: r.VolumeId}
	switch v, s, err := d.inspect(ctx, r.VolumeId); {
	case api.KindOf(err) == api.Unavailable:
		health.HealthStatuses = []*trouble{{Status: csi.VolumeHealthErrorType_INACCESSIBLE, Reason: daemonUnavailable, Message: err.Error()}}
	case err != nil:
		return nil, err
	default:
		// The path may be one where publishing has only been tried.
		current, err := d.publishedAt(v.Name, r.VolumePublishPath)
		health.HealthStatuses = troubles(v, s, err == nil && !current)
	}
	return &csi.NodeGetVolumeHealthResponse{VolumeHealth: health}, nil
}

// troubles lists what is wrong with a volume, with each reason at most once.
func troubles(v api.Volume, s api.Status, dead bool) (list []*trouble) {
	degraded := func(reason, message string) {
		if message != "" {
			list = append(list, &trouble{Status: csi.VolumeHealthErrorType_DEGRADED, Reason: reason, Message: message})
		}
	}
	if dead {
		list = append(list, &trouble{Status: csi.VolumeHealthErrorType_INACCESSIBLE, Reason: "MountDead",
			Message: "the daemon has restarted since the volume was published; publish it again, then restart its containers"})
	}
	used := slices.DeleteFunc(slices.Clone(s.Backings), func(b api.Backing) bool {
		return !slices.ContainsFunc(v.Placements, func(p api.Placement) bool { return p.Backing == b.Name })
	})
	if message, allDown := describeBackings(used); allDown {
		list = append(list, &trouble{Status: csi.VolumeHealthErrorType_INACCESSIBLE, Reason: backingUnhealthy, Message: message})
	} else {
		degraded(backingUnhealthy, message)
	}
	degraded(stateDiskTrouble, s.Problem)
	degraded("VolumeTrouble", v.Problem)
	if v.Promise.Verdict == api.Missed {
		degraded("PromiseMissed", fmt.Sprintf("the volume is slower than %s: %s; %s", v.Reference, v.Promise.Reason, v.Promise.Remedy))
	}
	return list
}

// describeBackings words the trouble of the backings that have any, and reports whether none can be read.
func describeBackings(backings []api.Backing) (message string, allDown bool) {
	var parts []string
	for _, b := range backings {
		if b.Health != api.Healthy {
			parts = append(parts, fmt.Sprintf("backing %q is %s", b.Name, b.Health))
		}
	}
	if parts == nil {
		return "", false
	}
	return strings.Join(parts, ", and ") + "; see 'vsdfs status' on the node", !slices.ContainsFunc(backings, func(b api.Backing) bool { return b.Health.Serves() })
}

func (d *driver) NodeGetStorageHealth(ctx context.Context, _ *csi.NodeGetStorageHealthRequest) (*csi.NodeGetStorageHealthResponse, error) {
	response := new(csi.NodeGetStorageHealthResponse)
	report := func(unreachable bool, reason, message string) {
		t := &storageTrouble{Status: csi.StorageHealthErrorType_STORAGE_DEGRADED, Reason: reason, Message: message}
		if unreachable {
			t.Status = csi.StorageHealthErrorType_STORAGE_UNREACHABLE
		}
		if message != "" {
			response.BackendHealth = append(response.BackendHealth, t)
		}
	}
	s, err := d.status(ctx)
	if err != nil {
		report(true, daemonUnavailable, err.Error())
	}
	message, allDown := describeBackings(s.Backings)
	report(allDown, backingUnhealthy, message)
	report(false, stateDiskTrouble, s.Problem)
	return response, nil
}
