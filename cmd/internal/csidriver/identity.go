package csidriver

import (
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/vsdfs/vsdfs/cmd/internal/version"
)

const topologyKey = Name + "/node"

var segmentPattern = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]{0,61}[A-Za-z0-9])?$`)

func (d *driver) GetPluginInfo(context.Context, *csi.GetPluginInfoRequest) (*csi.GetPluginInfoResponse, error) {
	return &csi.GetPluginInfoResponse{Name: Name, VendorVersion: version.String()}, nil
}

// Probe answers "not ready" for a missing daemon: at an error the sidecars would exit, not wait.
func (d *driver) Probe(ctx context.Context, _ *csi.ProbeRequest) (*csi.ProbeResponse, error) {
	_, err := d.status(ctx)
	if err != nil {
		d.config.Log.Warn("not ready", "error", err)
	}
	return &csi.ProbeResponse{Ready: wrapperspb.Bool(err == nil)}, nil
}

func (d *driver) NodeGetInfo(context.Context, *csi.NodeGetInfoRequest) (*csi.NodeGetInfoResponse, error) {
	return &csi.NodeGetInfoResponse{NodeId: d.config.Node, AccessibleTopology: d.topology()}, nil
}

func (d *driver) topology() *csi.Topology {
	return &csi.Topology{Segments: map[string]string{topologyKey: segment(d.config.Node)}}
}

// segment gives a node's name as a label's value, which holds less than a name can.
func segment(node string) string {
	if segmentPattern.MatchString(node) {
		return node
	}
	return fmt.Sprintf("node-%.20x", sha256.Sum256([]byte(node)))
}

// isHere reports whether t takes in this node.
func (d *driver) isHere(t *csi.Topology) bool {
	node, named := t.GetSegments()[topologyKey]
	return !named || node == segment(d.config.Node)
}
