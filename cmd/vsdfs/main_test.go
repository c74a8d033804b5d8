package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// execute runs a command line in this process.
func execute(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, errOut strings.Builder
	status = run(t.Context(), args, &out, &errOut)
	return out.String(), errOut.String(), status
}

func TestEveryCommandHasAnExample(t *testing.T) {
	visitCommands(newRootCommand(&app{}), func(cmd *cobra.Command) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s needs a summary and an example of its own use", cmd.CommandPath())
		}
	})
}

func TestWrongUsageExitsWithTwo(t *testing.T) {
	t.Setenv("VSDFS_STATE", t.TempDir())
	for _, args := range [][]string{
		{}, {"frobnicate"}, {"--frobnicate"}, {"--state"}, {"--\x1b[2J\n"},
		{"volume"}, {"volume", "craete"}, {"volume", "show"}, {"volume", "show", "a", "b"}, {"volume", "set", "a"},
		{"volume", "set", "a", "--tiering", "maybe"}, {"volume", "set", "a", "--size", "1,5G"},
		{"volume", "create", "a", "--mount", "dir"}, {"volume", "create", "a", "--reference", "nvme", "--mount", ""},
		{"backing", "add", "a", "dir", "--model", "nvme", "--duration", "5s"},
	} {
		_, stderr, status := execute(t, args...)
		if status != exitUsage || strings.Count(stderr, "\n") != 1 || strings.Contains(stderr, "\x1b") {
			t.Errorf("%q: status %d, stderr %q; want status 2 and one plain line", args, status, stderr)
		}
	}
}

func TestVersion(t *testing.T) {
	stdout, _, status := execute(t, "--version")
	if status != exitDone || len(strings.Fields(stdout)) != 2 {
		t.Errorf("status %d, stdout %q", status, stdout)
	}
}

func TestNoDaemonExitsWithOne(t *testing.T) {
	state := t.TempDir()
	t.Setenv("VSDFS_STATE", state)
	_, stderr, status := execute(t, "volume", "list")
	if status != exitFailed || !strings.Contains(stderr, "no daemon is running on "+state) {
		t.Errorf("status %d, stderr %q", status, stderr)
	}
}
