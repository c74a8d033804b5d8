package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/csidriver"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	started := false
	switch err := newCommand(os.Stderr, &started).ExecuteContext(ctx); {
	case err == nil:
	case !started:
		fmt.Fprintf(os.Stderr, "vsdfs-csi: %s; see 'vsdfs-csi --help'\n", terminal.Inert(err.Error()))
		os.Exit(exitUsage)
	default:
		fmt.Fprintf(os.Stderr, "vsdfs-csi: %s\n", terminal.Inert(err.Error()))
		os.Exit(exitFailed)
	}
}

// newCommand returns the command, which sets started once its arguments are found good.
func newCommand(log io.Writer, started *bool) *cobra.Command {
	var config csidriver.Config
	var endpoint, format string
	cmd := &cobra.Command{
		Use:   "vsdfs-csi --node NAME",
		Short: "Serve this node's vsdfs volumes to Kubernetes",
		Long: `Serve this node's vsdfs volumes to Kubernetes, through the Container Storage
Interface. It runs as root beside 'vsdfs serve'. Stopping it disturbs no mount.`,
		Example:       "  vsdfs-csi --node worker-1 --endpoint unix:///csi/csi.sock --targets /var/lib/kubelet/pods",
		Version:       version.String(),
		Args:          cobra.NoArgs,
		SilenceErrors: true,
		SilenceUsage:  true,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			socket := strings.TrimPrefix(strings.TrimPrefix(endpoint, "unix://"), "unix:")
			switch {
			case config.Node == "":
				return errors.New("--node is required")
			case socket == "" || socket[0] == '@' || strings.Contains(socket, "://"):
				return fmt.Errorf("--endpoint %q is not the path of a Unix socket", endpoint)
			case config.Mounts == "" || config.Targets == "":
				return errors.New("--mounts and --targets cannot be empty")
			case format == "text":
				config.Log = slog.New(slog.NewTextHandler(log, nil))
			case format == "json":
				config.Log = slog.New(slog.NewJSONHandler(log, nil))
			default:
				return fmt.Errorf("--log-format %q is neither text nor json", format)
			}
			*started = true
			if config.State, err = api.StateDir(config.State); err != nil {
				return err
			}
			return serve(cmd.Context(), config, socket)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&config.Node, "node", "", "this node's `NAME` in the cluster")
	flags.StringVar(&endpoint, "endpoint", "unix:///var/lib/kubelet/plugins/"+csidriver.Name+"/csi.sock", "the Unix `SOCKET` to serve on")
	flags.StringVar(&config.State, "state", "", "the daemon's state folder `DIR` (default $VSDFS_STATE, or /var/lib/vsdfs)")
	flags.StringVar(&config.Mounts, "mounts", "/var/lib/vsdfs-csi", "the `DIR` under which the daemon mounts volumes; the same path for both")
	flags.StringVar(&config.Targets, "targets", "/", "publish volumes only below this `DIR`")
	flags.StringVar(&config.Models, "models", "", "a `DIR` of model files, which classes name as file:NAME")
	flags.StringVar(&format, "log-format", "text", "`FORMAT` of the log: text or json")
	return cmd
}
