package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/learn"
)

// addCompletions gives cmd's flags and arguments the completions that their kind calls for.
func (a *app) addCompletions(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if complete := a.completionOf(f); complete != nil {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, complete) // it fails only for a flag that has one already
		}
	})
	switch _, operands, _ := strings.Cut(cmd.Use, " "); {
	case cmd.ValidArgsFunction != nil, cmd.HasSubCommands():
	case operands == "":
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	case strings.HasPrefix(operands, "MODEL") && cmd.Parent().Name() == "model":
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return completeModel()(cmd, args, typed)
		}
	}
}

func (a *app) completionOf(f *pflag.Flag) cobra.CompletionFunc {
	if c, ok := f.Value.(*choice); ok {
		return cobra.FixedCompletions(c.words, cobra.ShellCompDirectiveNoFileComp)
	}
	switch f.Name {
	case "backing", "from", "to", "on":
		return func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
			return a.completeBacking(cmd, nil, typed)
		}
	case "reference":
		return completeModel(api.BestEffort)
	case "model", "refine", "emulate":
		return completeModel()
	case "mount":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	}
	return nil
}

// completeModel offers the built-in models and more. Where none fits, the shell offers files.
func completeModel(more ...string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (names []string, _ cobra.ShellCompDirective) {
		for _, name := range append(more, learn.BuiltIns()...) {
			if strings.HasPrefix(name, typed) {
				names = append(names, name)
			}
		}
		return names, cobra.ShellCompDirectiveDefault
	}
}

// completeVolume offers the names of volumes for a command's first argument.
func (a *app) completeVolume(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	if status, err := a.status(cmd.Context()); err == nil && len(args) == 0 {
		for _, v := range status.Volumes {
			names = append(names, v.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// completeBacking offers the names of backings for a command's first argument.
func (a *app) completeBacking(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	if status, err := a.status(cmd.Context()); err == nil && len(args) == 0 {
		for _, b := range status.Backings {
			names = append(names, b.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
