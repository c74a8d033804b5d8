package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/top"
)

func newTopCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch every volume's speed against its promise",
		Long: `Watch every volume's work on its devices over the last five seconds, missed
promises first. OWED is what the reference would have delivered, ATTAIN is
DELIVERED over OWED, and TIME is the share of a device's time that it used.

Press s to change the order, the arrows to scroll, and q to quit. Off a terminal
it prints once.`,
		Example: `  vsdfs top
  vsdfs top --once`,
	}
	interval := cmd.Flags().Duration("interval", time.Second, "how often to refresh")
	once := cmd.Flags().Bool("once", false, "print once, as plain text")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *interval < 100*time.Millisecond {
			return usagef("--interval must be 100ms or more")
		}
		status, err := a.status(cmd.Context())
		_, onTerminal := terminal.Columns(a.stdout)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return a.printJSON(status)
		case *once || !onTerminal || !term.IsTerminal(int(os.Stdin.Fd())):
			return top.Print(a.stdout, status)
		}
		return top.Watch(cmd.Context(), os.Stdin, os.Stdout, status, a.status, *interval)
	}
	return cmd
}
