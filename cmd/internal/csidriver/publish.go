package csidriver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"syscall"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/fsgroup"
)

// A publication is one use of a volume.
type publication struct {
	id, target string
	flags      bind.Flags
	shared     bool    // other targets may show the volume too
	group      *uint32 // the pod's fsGroup
}

// NodePublishVolume binds a volume to a target, or covers a dead bind there with a live one.
func (d *driver) NodePublishVolume(ctx context.Context, r *csi.NodePublishVolumeRequest) (*csi.NodePublishVolumeResponse, error) {
	p, err := parsePublication(r)
	if err != nil {
		return nil, err
	}
	err = d.atTarget(ctx, p.id, r.TargetPath, func(target string) error {
		p.target = target
		return d.publish(ctx, p)
	})
	return &csi.NodePublishVolumeResponse{}, err
}

// atTarget does work alone on a volume and on the resolved path.
func (d *driver) atTarget(ctx context.Context, id, path string, work func(target string) error) error {
	target, err := d.resolveTarget(path)
	if err != nil {
		return err
	}
	for _, key := range []lockKey{volumeLock(id), targetLock(target)} {
		release, err := d.locks.take(ctx, key)
		if err != nil {
			return err
		}
		defer release()
	}
	return work(target)
}

func parsePublication(r *csi.NodePublishVolumeRequest) (p publication, err error) {
	c := r.VolumeCapability
	if err := cmp.Or(required("volume ID", r.VolumeId != ""), required("target path", r.TargetPath != ""), required("volume capability", c != nil)); err != nil {
		return p, err
	}
	if err := checkSupported(c); err != nil {
		return p, status.Error(codes.FailedPrecondition, statusOf(err).Message())
	}
	mode := c.GetAccessMode().GetMode()
	p = publication{id: r.VolumeId, shared: mode == csi.VolumeCapability_AccessMode_SINGLE_NODE_MULTI_WRITER}
	p.flags, err = mountFlags(c)
	if err = cmp.Or(err, checkCapabilities(c)); err != nil {
		return p, err
	}
	if r.Readonly || mode == csi.VolumeCapability_AccessMode_SINGLE_NODE_READER_ONLY {
		p.flags |= bind.ReadOnly
	}
	if text := c.GetMount().GetVolumeMountGroup(); text != "" {
		group, err := strconv.ParseUint(text, 10, 32)
		if err != nil || group == math.MaxUint32 {
			return p, invalidf("the mount group %.40q is not a group ID; give a number", text)
		}
		p.group = new(uint32(group))
	}
	return p, nil
}

func (d *driver) publish(ctx context.Context, p publication) error {
	mounts, err := d.mountSource(ctx, p.id)
	if err != nil {
		return err
	}
	source, top := mounts.Top(d.source(p.id)), mounts.Top(p.target)
	switch {
	case top == nil:
		return d.publishFirst(ctx, p, mounts)
	case !top.Shows(p.id):
		return status.Errorf(codes.AlreadyExists, "target %s already shows %s (%s); unmount that, or choose another", p.target, top.Source, top.FSType)
	case top.Flags() != p.flags:
		return status.Errorf(codes.AlreadyExists, "volume %q is already published at %s, with the options %s; unpublish it first", p.id, p.target, top.Options)
	case top.SharesConnection(source):
		return nil
	}
	clone, err := d.clone(source)
	if err != nil {
		return err
	}
	defer clone.Close()
	if err := mounts.Trim(p.target); err != nil {
		return err
	}
	if err := clone.Attach(p.target, p.flags); err != nil {
		return err
	}
	d.config.Log.Info("dead mount repaired", "volume", p.id, "target", p.target)
	return nil
}

// mountSource has the daemon mount a volume, and returns a table that shows it.
func (d *driver) mountSource(ctx context.Context, id string) (bind.Table, error) {
	if _, err := d.volume(ctx, id); err != nil {
		return nil, err
	}
	dir := d.source(id)
	if _, err := api.MountVolume.Do(ctx, d.daemon, api.Mount{Name: id, MountPoint: dir}); err != nil {
		return nil, err
	}
	mounts, err := bind.ReadTable()
	if err == nil && !mounts.Top(dir).Shows(id) {
		err = d.unseen(id)
	}
	return mounts, err
}

func (d *driver) unseen(id string) error {
	return status.Errorf(codes.Unavailable, "the driver sees no live mount at %s, where the daemon mounted volume %q; unless the daemon has just stopped, give the driver that folder at the same path, with mountPropagation: HostToContainer",
		d.source(id), id)
}

func (d *driver) clone(source *bind.Mount) (*bind.Clone, error) {
	clone, err := source.Clone()
	if errors.Is(err, bind.ErrGone) {
		err = d.unseen(source.Source)
	}
	return clone, err
}

// publishFirst publishes at a target with no mount. If it fails, it leaves no directory there to be written to.
func (d *driver) publishFirst(ctx context.Context, p publication, mounts bind.Table) (err error) {
	if others := mounts.Targets(p.id, d.source(p.id)); len(others) > 0 && !p.shared {
		return status.Errorf(codes.FailedPrecondition, "volume %q is published at %s, and its access mode allows one target; unpublish it there first", p.id, others[0])
	}
	clone, err := d.clone(mounts.Top(d.source(p.id)))
	if err != nil {
		return err
	}
	defer clone.Close()
	if err := makeTarget(p.target); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = syscall.Rmdir(p.target)
		}
	}()
	// This outlasts the caller's deadline if it must: the retry finds it done.
	if p.group != nil && p.flags&bind.ReadOnly == 0 {
		if err := fsgroup.Apply(clone.FD(), *p.group); err != nil {
			return fmt.Errorf("cannot give volume %q to group %d: %w", p.id, *p.group, err)
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := clone.Attach(p.target, p.flags); err != nil {
		return err
	}
	d.config.Log.Info("volume published", "volume", p.id, "target", p.target, "read_only", p.flags&bind.ReadOnly != 0)
	return nil
}
