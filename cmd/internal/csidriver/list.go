package csidriver

import (
	"context"
	"slices"
	"strings"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// A page's token is this and the first ID that it may hold, so deletions do not shift the pages.
const tokenPrefix = "from:"

// ListVolumes lists this node's volumes.
func (d *driver) ListVolumes(ctx context.Context, r *csi.ListVolumesRequest) (*csi.ListVolumesResponse, error) {
	if r.MaxEntries < 0 {
		return nil, invalidf("max_entries is negative; give 0 for no limit")
	}
	first, ok := strings.CutPrefix(r.StartingToken, tokenPrefix)
	if !ok && r.StartingToken != "" {
		return nil, status.Errorf(codes.Aborted, "%.40q is not a token of this driver's; start again without one", r.StartingToken)
	}
	s, err := d.status(ctx)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(s.Volumes, func(a, b api.Volume) int { return strings.Compare(a.Name, b.Name) })
	page := new(csi.ListVolumesResponse)
	for _, v := range s.Volumes {
		if !owned(v) || v.Name < first {
			continue
		}
		if r.MaxEntries > 0 && len(page.Entries) == int(r.MaxEntries) {
			page.NextToken = tokenPrefix + v.Name
			break
		}
		page.Entries = append(page.Entries, &csi.ListVolumesResponse_Entry{Volume: d.describe(v)})
	}
	return page, nil
}
