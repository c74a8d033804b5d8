package csidriver

import (
	"cmp"
	"context"
	"strings"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// CSI 1.13 replaced the volume condition with calls for health, and took it out of
// the Go types. Older kubelets know only the condition, so it is sent by number.
const (
	volumeConditionCapability csi.NodeServiceCapability_RPC_Type = 4

	conditionField protowire.Number = 2 // of NodeGetVolumeStatsResponse
	abnormalField  protowire.Number = 1 // of VolumeCondition
	messageField   protowire.Number = 2
)

// NodeGetVolumeStats asks the daemon, not the mount, so it cannot hang.
func (d *driver) NodeGetVolumeStats(ctx context.Context, r *csi.NodeGetVolumeStatsRequest) (*csi.NodeGetVolumeStatsResponse, error) {
	if err := cmp.Or(required("volume ID", r.VolumeId != ""), required("volume path", r.VolumePath != "")); err != nil {
		return nil, err
	}
	v, s, err := d.inspect(ctx, r.VolumeId)
	if err != nil {
		return nil, err
	}
	current, err := d.publishedAt(v.Name, r.VolumePath)
	if err != nil {
		return nil, err
	}
	response := &csi.NodeGetVolumeStatsResponse{Usage: usage(v, s.Backings)}
	response.ProtoReflect().SetUnknown(encodeCondition(troubles(v, s, !current)))
	return response, nil
}

func usage(v api.Volume, backings []api.Backing) []*csi.VolumeUsage {
	var free int64
	for _, b := range backings {
		if b.Health == api.Healthy && !b.Draining {
			free += b.FreeBytes
		}
	}
	total := cmp.Or(v.SizeBytes, v.UsedBytes+free)
	return []*csi.VolumeUsage{
		{Unit: csi.VolumeUsage_BYTES, Total: total, Used: v.UsedBytes, Available: max(min(total-v.UsedBytes, free), 0)},
		{Unit: csi.VolumeUsage_INODES, Total: v.InodeLimit, Used: v.Inodes, Available: max(v.InodeLimit-v.Inodes, 0)},
	}
}

func encodeCondition(troubles []*trouble) []byte {
	var messages []string
	for _, t := range troubles {
		messages = append(messages, t.Message)
	}
	condition := protowire.AppendTag(nil, abnormalField, protowire.VarintType)
	condition = protowire.AppendVarint(condition, protowire.EncodeBool(len(troubles) > 0))
	condition = protowire.AppendTag(condition, messageField, protowire.BytesType)
	condition = protowire.AppendString(condition, cmp.Or(strings.Join(messages, ". "), "the volume is in order"))
	return protowire.AppendBytes(protowire.AppendTag(nil, conditionField, protowire.BytesType), condition)
}
