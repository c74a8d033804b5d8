package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumeCreateCommand(a *app) *cobra.Command {
	var mount, backing, owner string
	cmd := &cobra.Command{
		Use:   "create NAME --reference MODEL --mount DIR",
		Short: "Create a volume and mount it",
		Long: `Create a volume that performs at least as well as its reference, and mount it.

The volume is refused if its device has too little time left to guarantee that,
unless given --overcommit. With no backing added yet, the first volume gets one
inside the state folder.`,
		Example: `  vsdfs volume create db --reference hdd-7200 --mount /srv/db --size 100G --owner postgres
  vsdfs volume create logs --reference iops=200,bandwidth=20MB/s --strict --mount /srv/logs
  vsdfs volume create scratch --reference best-effort --mount /srv/scratch`,
	}
	f := addVolumeFlags(cmd)
	cmd.Flags().StringVar(&mount, "mount", "", "the mount point: an empty `DIR`, made if missing")
	cmd.Flags().StringVar(&backing, "backing", "", "`NAME` of the backing for new files (default the slowest that can keep the promise)")
	cmd.Flags().StringVar(&owner, "owner", "", "make the volume private to `USER[:GROUP]`")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		spec := api.VolumeSpec{
			Name:       args[0],
			Backing:    backing,
			SizeBytes:  int64(f.size),
			Inodes:     f.inodes,
			Strict:     f.strict,
			Overcommit: f.overcommit,
			NoTiering:  f.tiering.value == "off",
		}
		if spec.MountPoint, err = pathArgument(mount); err != nil {
			return err
		}
		if spec.Reference, err = referenceArgument(f.reference); err != nil {
			return err
		}
		if cmd.Flags().Changed("owner") {
			if spec.Owner, err = parseOwner(owner); err != nil {
				return err
			}
		}
		v, err := askSlowly(cmd.Context(), a, "profiling", api.CreateVolume, spec)
		if err == nil {
			a.sayf("Mounted volume %s at %s: %s.", v.Name, v.MountPoint, report.Terms(v))
			a.warnOfMount(v)
		}
		return err
	}
	return cmd
}
