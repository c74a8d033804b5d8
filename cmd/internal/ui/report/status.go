package report

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// Status writes the daemon, its backings and its volumes, and last what needs attention.
func Status(w io.Writer, s api.Status, now time.Time) error {
	heading := fmt.Sprintf("vsdfs %s, process %d, up %s, state in %s", s.Version, s.PID, now.Sub(s.Started).Round(time.Second), s.State)
	if s.Listen != "" {
		heading += ", live page at http://" + s.Listen + "/"
	}
	fmt.Fprintf(w, "%s\n\n", terminal.Inert(heading))
	if len(s.Backings) > 0 {
		if err := Backings(w, s.Backings); err != nil {
			return err
		}
		fmt.Fprintln(w)
	}
	if len(s.Volumes) == 0 {
		fmt.Fprintln(w, "No volumes yet. Make one with: vsdfs volume create NAME --reference hdd-7200 --mount DIR")
	} else if err := Volumes(w, s.Volumes); err != nil {
		return err
	}
	if len(s.Moves) > 0 {
		fmt.Fprintln(w)
		if err := Moves(w, s.Moves, now); err != nil {
			return err
		}
	}
	if len(s.Backings) > 0 {
		fmt.Fprintf(w, "\n%s\n", lastDump(s.Backings, now))
	}
	for _, trouble := range Troubles(s) {
		fmt.Fprintf(w, "\n%s\n", terminal.Inert(trouble))
	}
	return nil
}

// Troubles lists, in a sentence or two each, whatever needs an operator's attention.
func Troubles(s api.Status) (troubles []string) {
	add := func(format string, args ...any) { troubles = append(troubles, fmt.Sprintf(format, args...)) }
	if s.Problem != "" {
		add("The state folder has a problem: %s.", s.Problem)
	}
	for _, b := range s.Backings {
		if b.Problem != "" {
			add("Backing %s is %s: %s.", b.Name, b.Health, strings.TrimPrefix(b.Problem, fmt.Sprintf("backing %q is %s: ", b.Name, b.Health)))
		}
	}
	for _, b := range s.Backings {
		if b.SetAside > 0 {
			add("Backing %s has %s set aside in %s/vsdfs-data/lost+found: data that a crash or a fault left with no name. "+
				"Copy back what is wanted, and delete the rest.", b.Name, units.Plural(b.SetAside, "file"), b.Dir)
		}
	}
	troubles = append(troubles, dumpTroubles(s.Backings)...)
	for _, v := range s.Volumes {
		if v.Problem != "" {
			add("Volume %s has a problem: %s.", v.Name, v.Problem)
		}
		if v.LostFiles > 0 {
			add("Volume %s has lost the data of %s. 'vsdfs file lost %[1]s' lists them; delete them, and restore them from a backup.",
				v.Name, units.Plural(v.LostFiles, "file"))
		}
		if v.HidesFiles {
			add("Volume %s hides files that were put in %s while it was not mounted. Unmount it to reach them.", v.Name, v.MountPoint)
		}
		if p := v.Promise; p.Verdict == api.Missed {
			add("Volume %s misses its promise%s because %s. To fix it, %s.", v.Name, getting(v), p.Reason, p.Remedy)
		}
	}
	return troubles
}

func getting(v api.Volume) string {
	if v.Recent.Backlogged == 0 || v.Recent.Attainment >= 1 {
		return ""
	}
	return fmt.Sprintf(" (it gets %s of %s)", units.Percent(v.Recent.Attainment), v.Reference)
}

// Backings writes a table with a row for each backing.
func Backings(w io.Writer, backings []api.Backing) error {
	t := terminal.NewTable(w, "BACKING", "HEALTH", "MODEL", "USED", "FREE", "PROMISED", "BUSY", "DIR")
	for _, b := range backings {
		health, model := string(b.Health), b.Model
		if b.Draining {
			health += ", draining"
		}
		if b.Emulate != "" {
			model = "emulated " + b.Emulate
		}
		t.Row(b.Name, health, model, units.Size(b.UsedBytes), units.Size(b.FreeBytes), units.Percent(b.Promised), units.Percent(b.Recent.Busy), b.Dir)
	}
	return t.Flush()
}
