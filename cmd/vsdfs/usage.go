package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// usageError is a mistake in the command line itself, which exits with status 2.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// watchStart reports whether any command under root has begun its work. Cobra
// gives its own errors no type, but all of them come before that moment.
func watchStart(root *cobra.Command) *bool {
	started := new(bool)
	visitCommands(root, func(cmd *cobra.Command) {
		if work := cmd.RunE; work != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				*started = true
				return work(cmd, args)
			}
		}
	})
	return started
}

func visitCommands(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		visitCommands(child, visit)
	}
}

// group makes cmd the parent of children. Run alone it shows its help.
func group(cmd *cobra.Command, children ...*cobra.Command) *cobra.Command {
	cmd.AddCommand(children...)
	for _, child := range children {
		if !child.HasSubCommands() {
			enforceUsage(child)
		}
	}
	cmd.SuggestionsMinimumDistance = 2
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return usagef("unknown command %q (did you mean %q?)", args[0], near[0])
		}
		return usagef("unknown command %q", args[0])
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmd.Help(); err != nil {
			return err
		}
		return usagef("no command given")
	}
	return cmd
}

// enforceUsage makes cmd require the operands and flags that its usage line names.
func enforceUsage(cmd *cobra.Command) {
	cmd.Args = checkOperands
	for word := range strings.FieldsSeq(cmd.Use) {
		if name, isFlag := strings.CutPrefix(word, "--"); isFlag && cmd.MarkFlagRequired(name) != nil {
			panic(cmd.Name() + " has no flag " + word)
		}
	}
}

// checkOperands requires the operands that cmd's usage line names before its first flag, and names
// the one that is missing. A name in brackets is optional, and a last one that ends in "..." may be repeated.
func checkOperands(cmd *cobra.Command, args []string) error {
	usage, _, _ := strings.Cut(cmd.Use, " --")
	switch names := strings.Fields(usage)[1:]; {
	case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
		return usagef("missing %s", strings.TrimSuffix(names[len(args)], "..."))
	case len(args) > len(names) && !strings.HasSuffix(usage, "..."):
		return usagef("unexpected argument %q", args[len(names)])
	}
	return nil
}
