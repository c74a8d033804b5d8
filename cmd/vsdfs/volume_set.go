package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newVolumeSetCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Change a volume while it is in use",
		Long:  "Change a volume while it is in use. Settings that are not named stay as they are.",
		Example: `  vsdfs volume set db --reference sata-ssd --size 200G
  vsdfs volume set logs --strict=false`,
		ValidArgsFunction: a.completeVolume,
	}
	f := addVolumeFlags(cmd)
	cmd.Flags().Lookup("tiering").DefValue = ""
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if !slices.ContainsFunc([]string{"reference", "size", "inodes", "strict", "overcommit", "tiering"}, cmd.Flags().Changed) {
			return usagef("nothing to change; name a setting such as --reference or --size")
		}
		change := api.VolumeChange{
			Name:       args[0],
			Reference:  given(cmd, "reference", api.Model{}),
			SizeBytes:  given(cmd, "size", int64(f.size)),
			Inodes:     given(cmd, "inodes", f.inodes),
			Strict:     given(cmd, "strict", f.strict),
			Overcommit: given(cmd, "overcommit", f.overcommit),
			Tiering:    given(cmd, "tiering", f.tiering.value == "auto"),
		}
		if change.Reference != nil {
			if *change.Reference, err = referenceArgument(f.reference); err != nil {
				return err
			}
		}
		v, err := ask(cmd.Context(), a, api.SetVolume, change)
		if err != nil {
			return err
		}
		a.sayf("Changed volume %s: %s.", v.Name, report.Terms(v))
		if v.SizeBytes > 0 && v.UsedBytes > v.SizeBytes {
			a.sayf("It holds %s, more than its size: it cannot grow until files are deleted.", units.Size(v.UsedBytes))
		}
		return nil
	}
	return cmd
}
