package csidriver

import (
	"cmp"
	"context"

	"github.com/container-storage-interface/spec/lib/go/csi"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
)

func (d *driver) GetPluginCapabilities(context.Context, *csi.GetPluginCapabilitiesRequest) (*csi.GetPluginCapabilitiesResponse, error) {
	service := func(t csi.PluginCapability_Service_Type) *csi.PluginCapability {
		return &csi.PluginCapability{Type: &csi.PluginCapability_Service_{Service: &csi.PluginCapability_Service{Type: t}}}
	}
	online := &csi.PluginCapability_VolumeExpansion{Type: csi.PluginCapability_VolumeExpansion_ONLINE}
	return &csi.GetPluginCapabilitiesResponse{Capabilities: []*csi.PluginCapability{
		service(csi.PluginCapability_Service_CONTROLLER_SERVICE),
		service(csi.PluginCapability_Service_VOLUME_ACCESSIBILITY_CONSTRAINTS),
		{Type: &csi.PluginCapability_VolumeExpansion_{VolumeExpansion: online}},
	}}, nil
}

// ControllerGetCapabilities leaves out expansion. The cluster's one resizer would ask
// its own node for it; this way it has the kubelet of the volume's node ask.
func (d *driver) ControllerGetCapabilities(context.Context, *csi.ControllerGetCapabilitiesRequest) (*csi.ControllerGetCapabilitiesResponse, error) {
	response := new(csi.ControllerGetCapabilitiesResponse)
	for _, t := range []csi.ControllerServiceCapability_RPC_Type{
		csi.ControllerServiceCapability_RPC_CREATE_DELETE_VOLUME,
		csi.ControllerServiceCapability_RPC_LIST_VOLUMES,
		csi.ControllerServiceCapability_RPC_GET_CAPACITY,
		csi.ControllerServiceCapability_RPC_MODIFY_VOLUME,
		csi.ControllerServiceCapability_RPC_SINGLE_NODE_MULTI_WRITER,
	} {
		response.Capabilities = append(response.Capabilities, &csi.ControllerServiceCapability{
			Type: &csi.ControllerServiceCapability_Rpc{Rpc: &csi.ControllerServiceCapability_RPC{Type: t}},
		})
	}
	return response, nil
}

func (d *driver) NodeGetCapabilities(context.Context, *csi.NodeGetCapabilitiesRequest) (*csi.NodeGetCapabilitiesResponse, error) {
	response := new(csi.NodeGetCapabilitiesResponse)
	for _, t := range []csi.NodeServiceCapability_RPC_Type{
		csi.NodeServiceCapability_RPC_GET_VOLUME_STATS,
		csi.NodeServiceCapability_RPC_EXPAND_VOLUME,
		csi.NodeServiceCapability_RPC_SINGLE_NODE_MULTI_WRITER,
		csi.NodeServiceCapability_RPC_VOLUME_MOUNT_GROUP,
		csi.NodeServiceCapability_RPC_GET_VOLUME_HEALTH,
		csi.NodeServiceCapability_RPC_GET_STORAGE_HEALTH,
		volumeConditionCapability,
	} {
		response.Capabilities = append(response.Capabilities, &csi.NodeServiceCapability{
			Type: &csi.NodeServiceCapability_Rpc{Rpc: &csi.NodeServiceCapability_RPC{Type: t}},
		})
	}
	return response, nil
}

func (d *driver) ValidateVolumeCapabilities(ctx context.Context, r *csi.ValidateVolumeCapabilitiesRequest) (*csi.ValidateVolumeCapabilitiesResponse, error) {
	if err := cmp.Or(required("volume ID", r.VolumeId != ""), required("volume capability", len(r.VolumeCapabilities) > 0)); err != nil {
		return nil, err
	}
	if _, err := d.volume(ctx, r.VolumeId); err != nil {
		return nil, err
	}
	if err := checkCapabilities(r.VolumeCapabilities...); err != nil {
		return &csi.ValidateVolumeCapabilitiesResponse{Message: statusOf(err).Message()}, nil
	}
	confirmed := &csi.ValidateVolumeCapabilitiesResponse_Confirmed{VolumeCapabilities: r.VolumeCapabilities}
	return &csi.ValidateVolumeCapabilitiesResponse{Confirmed: confirmed}, nil
}

// checkCapabilities refuses the ways of use that a volume cannot serve.
func checkCapabilities(capabilities ...*csi.VolumeCapability) error {
	for _, c := range capabilities {
		_, flagsErr := mountFlags(c)
		if err := cmp.Or(required("access type", c.GetAccessType() != nil), required("access mode", c.GetAccessMode().GetMode() != 0),
			checkSupported(c), flagsErr); err != nil {
			return err
		}
	}
	return nil
}

func checkSupported(c *csi.VolumeCapability) error {
	if c.GetBlock() != nil {
		return invalidf("a vsdfs volume is not a block device; use volumeMode: Filesystem")
	}
	switch mode := c.GetAccessMode().GetMode(); mode {
	case csi.VolumeCapability_AccessMode_UNKNOWN,
		csi.VolumeCapability_AccessMode_SINGLE_NODE_WRITER,
		csi.VolumeCapability_AccessMode_SINGLE_NODE_READER_ONLY,
		csi.VolumeCapability_AccessMode_SINGLE_NODE_SINGLE_WRITER,
		csi.VolumeCapability_AccessMode_SINGLE_NODE_MULTI_WRITER:
	default:
		return invalidf("a vsdfs volume lives on one node, and cannot be %s; use ReadWriteOnce or ReadWriteOncePod", mode)
	}
	if t := c.GetMount().GetFsType(); t != "" && t != "vsdfs" && !api.IsMountType(t) {
		return invalidf("a vsdfs volume cannot be formatted as %.40q; leave out the file system type", t)
	}
	return nil
}

func mountFlags(c *csi.VolumeCapability) (bind.Flags, error) {
	flags, err := bind.ParseFlags(c.GetMount().GetMountFlags())
	if err != nil {
		return flags, invalidf("%v", err)
	}
	return flags, nil
}
