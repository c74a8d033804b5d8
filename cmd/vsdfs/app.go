package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

// app is what every command shares: the global flags and where output goes.
type app struct {
	state          string
	stdout, stderr io.Writer
}

// stateDir gives the absolute path of the state folder.
func (a *app) stateDir() (string, error) {
	return api.StateDir(a.state)
}

// progress starts a progress line, which is drawn only on a terminal.
func (a *app) progress(label string) *terminal.Progress {
	return terminal.NewProgress(a.stderr, label)
}

// jsonFlag adds --json to a command that lists or shows.
func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print JSON")
}

func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// sayf prints one line, in which users' text is inert.
func (a *app) sayf(format string, args ...any) {
	fmt.Fprintln(a.stdout, terminal.Inert(fmt.Sprintf(format, args...)))
}

func (a *app) sayNotes(notes []string) {
	for _, note := range notes {
		a.sayf("Note: %s.", note)
	}
}
