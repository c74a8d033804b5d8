package csidriver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path"
	"path/filepath"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver/internal/bind"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

// Name is what Kubernetes calls the driver.
const Name = "csi.vsdfs.github.io"

const maxNodeBytes = 256

// Config is what a driver is started with.
type Config struct {
	Node    string // the node's name in the cluster
	State   string // the daemon's state folder; absolute
	Mounts  string // where the daemon mounts volumes; the same path for both
	Targets string // volumes are published only below this
	Models  string // holds the model files that classes may name, or ""
	Log     *slog.Logger
}

type driver struct {
	csi.UnimplementedIdentityServer
	csi.UnimplementedControllerServer
	csi.UnimplementedNodeServer

	config Config
	daemon *api.Client
	locks  locks
}

// NewServer returns a server of the identity, controller and node services. The
// daemon need not be running yet.
func NewServer(c Config) (*grpc.Server, error) {
	if c.Node == "" || len(c.Node) > maxNodeBytes {
		return nil, fmt.Errorf("a node's name has 1 to %d bytes; give --node the name that 'kubectl get nodes' shows", maxNodeBytes)
	}
	if err := bind.Check(); err != nil {
		return nil, err
	}
	if err := c.prepareFolders(); err != nil {
		return nil, err
	}
	d := &driver{config: c, daemon: api.NewClient(c.State)}
	server := grpc.NewServer(grpc.UnaryInterceptor(d.answer))
	csi.RegisterIdentityServer(server, d)
	csi.RegisterControllerServer(server, d)
	csi.RegisterNodeServer(server, d)
	return server, nil
}

// prepareFolders spells the folders as the mount table does, and makes the one for mounts.
func (c *Config) prepareFolders() error {
	for _, dir := range []*string{&c.State, &c.Mounts, &c.Targets} {
		resolved, err := filepath.Abs(*dir)
		if err == nil {
			resolved, err = hostpath.Resolve(resolved, nil)
		}
		if err != nil {
			return fmt.Errorf("cannot use the folder %s: %w; name another", *dir, err)
		}
		*dir = resolved
	}
	if hostpath.Within(c.Mounts, c.State) || hostpath.Within(c.State, c.Mounts) {
		return fmt.Errorf("the folder for mounts, %s, overlaps the state folder %s; name another with --mounts", c.Mounts, c.State)
	}
	// Whoever could enter it would reach every tenant's files, with that tenant's user ID.
	c.Mounts = filepath.Join(c.Mounts, "volumes")
	if err := os.MkdirAll(c.Mounts, 0o700); err != nil {
		return fmt.Errorf("cannot make the folder for mounts: %w; name another with --mounts", err)
	}
	return os.Chmod(c.Mounts, 0o700)
}

// answer gives a failure its code, and logs it. Requests may hold secrets, and are never logged.
func (d *driver) answer(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	response, err := handle(ctx, request)
	if err == nil {
		return response, nil
	}
	failure := statusOf(err)
	d.config.Log.Warn("call failed", "call", path.Base(info.FullMethod), "code", failure.Code().String(), "error", failure.Message())
	return nil, failure.Err()
}

var codeOfKind = map[api.Kind]codes.Code{
	api.Invalid:     codes.InvalidArgument,
	api.NotFound:    codes.NotFound,
	api.Exists:      codes.AlreadyExists,
	api.InUse:       codes.FailedPrecondition,
	api.NoSpace:     codes.ResourceExhausted,
	api.NotAdmitted: codes.ResourceExhausted,
	api.Unavailable: codes.Unavailable,
	api.Denied:      codes.PermissionDenied,
}

func statusOf(err error) *status.Status {
	if s, ok := status.FromError(err); ok {
		return s
	}
	if code, ok := codeOfKind[api.KindOf(err)]; ok {
		return status.New(code, err.Error())
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return status.FromContextError(err)
	}
	return status.New(codes.Internal, err.Error())
}

func invalidf(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

// required refuses a request that lacks a field.
func required(field string, present bool) error {
	if present {
		return nil
	}
	return invalidf("the request has no %s, which is required", field)
}
