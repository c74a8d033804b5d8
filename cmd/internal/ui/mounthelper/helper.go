package mounthelper

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

const usage = "usage: mount -t vsdfs VOLUME DIR [-o state=DIR]"

// The exit statuses of mount(8).
const (
	exitDone   = 0
	exitUsage  = 1
	exitFailed = 32
)

// IsName reports whether the program was started under one of the helper's names.
func IsName(program string) bool {
	name := filepath.Base(program)
	return name == "mount.vsdfs" || name == "mount.fuse.vsdfs"
}

type request struct {
	api.Mount
	state         string
	fake, verbose bool
}

// Run takes the arguments that mount(8) gives a helper, and returns the exit status.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	fail := func(status int, err error) int {
		fmt.Fprintf(stderr, "mount.vsdfs: %s\n", terminal.Inert(err.Error()))
		return status
	}
	r, err := parse(args)
	switch {
	case errors.Is(err, pflag.ErrHelp):
		fmt.Fprintln(stdout, usage)
		return exitDone
	case err != nil:
		return fail(exitUsage, err)
	}
	var mounted api.Volume
	if client := api.NewClient(r.state); r.fake {
		_, err = api.GetVolume.Do(ctx, client, api.Named{Name: r.Name})
	} else {
		mounted, err = api.MountVolume.Do(ctx, client, r.Mount)
	}
	if err != nil {
		// The daemon's advice is worded for the vsdfs command.
		return fail(exitFailed, errors.New(strings.ReplaceAll(err.Error(), "with --state", "with -o state=DIR")))
	}
	if warning := report.SyncWarning(mounted); warning != "" {
		fmt.Fprintf(stderr, "mount.vsdfs: warning: %s\n", terminal.Inert(warning))
	}
	if r.verbose && !r.fake {
		fmt.Fprintln(stdout, terminal.Inert(fmt.Sprintf("Mounted volume %s at %s.", r.Name, r.MountPoint)))
	}
	return exitDone
}

func parse(args []string) (r request, err error) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	options := flags.StringArrayP("options", "o", nil, "")
	sloppy := flags.BoolP("sloppy", "s", false, "")
	flags.BoolVarP(&r.fake, "fake", "f", false, "")
	flags.BoolVarP(&r.verbose, "verbose", "v", false, "")
	flags.BoolP("no-mtab", "n", false, "")
	flags.StringP("types", "t", "", "")
	if err := flags.Parse(args); err != nil {
		return r, fmt.Errorf("%w; %s", err, usage)
	}
	if flags.NArg() != 2 || flags.Arg(1) == "" {
		return r, errors.New(usage)
	}
	for option := range strings.SplitSeq(strings.Join(*options, ","), ",") {
		switch name, value, _ := strings.Cut(option, "="); name {
		case "state":
			if r.state = value; !filepath.IsAbs(value) {
				return r, fmt.Errorf("the option %s needs an absolute path, as in state=/var/lib/vsdfs", option)
			}
		case "", "defaults", "auto", "noauto", "nofail", "_netdev", "comment", "nouser": // for mount(8) and init
		case "noatime", "atime", "relatime":
			r.NoAtime = new(name == "noatime")
		case "rw", "exec", "async", "nosuid", "nodev", "nodiratime": // as every volume is
		case "ro", "noexec", "sync", "dirsync", "nosymfollow": // to ignore one of these would be unsafe
			return r, fmt.Errorf("volumes cannot be mounted with the option %s; remove it", name)
		case "remount":
			return r, errors.New("volumes cannot be remounted; change them with 'vsdfs volume set'")
		default:
			if !*sloppy && !strings.HasPrefix(strings.ToLower(name), "x-") {
				return r, fmt.Errorf("unknown option %s; remove it (a volume's settings belong to 'vsdfs volume set')", option)
			}
		}
	}
	r.Name = flags.Arg(0)
	if r.MountPoint, err = filepath.Abs(flags.Arg(1)); err != nil {
		return r, err
	}
	r.state, err = api.StateDir(r.state)
	return r, err
}
