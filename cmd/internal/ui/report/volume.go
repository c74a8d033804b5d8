package report

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// Volumes writes a table with a row for each volume.
func Volumes(w io.Writer, volumes []api.Volume) error {
	t := terminal.NewTable(w, "VOLUME", "REFERENCE", "GUARANTEED", "PROMISE", "ATTAINMENT", "USED", "SIZE", "BACKING", "MOUNT")
	for _, v := range volumes {
		guaranteed, size := "no", "-"
		if v.Guaranteed {
			guaranteed = "yes"
		}
		if v.SizeBytes > 0 {
			size = units.Size(v.SizeBytes).String()
		}
		t.Row(v.Name, reference(v), guaranteed, v.Promise.Verdict, attainment(v), units.Size(v.UsedBytes), size, v.Backing, mount(v))
	}
	return t.Flush()
}

// Volume writes all that is known of one volume.
func Volume(w io.Writer, v api.Volume) error {
	t := terminal.NewTable(w)
	t.Row("Volume", v.Name)
	t.Row("Mount", mount(v))
	if v.Problem != "" {
		t.Row("Problem", v.Problem)
	}
	if v.LostFiles > 0 {
		t.Row("Lost", fmt.Sprintf("%s; 'vsdfs file lost %s' lists them", units.Plural(v.LostFiles, "file"), v.Name))
	}
	if warning := SyncWarning(v); warning != "" {
		t.Row("Warning", warning)
	}
	t.Row("Reference", Terms(v))
	t.Row("Promise", v.Promise.Verdict)
	if v.Promise.Verdict == api.Missed {
		t.Row("Because", v.Promise.Reason)
		t.Row("To fix it", v.Promise.Remedy)
	}
	r := v.Recent
	t.Row("Attainment", attainment(v))
	t.Row("Reads", units.Count(r.ReadsPerSecond)+"/s, "+units.Bandwidth(r.ReadBytesPerSecond))
	t.Row("Writes", units.Count(r.WritesPerSecond)+"/s, "+units.Bandwidth(r.WriteBytesPerSecond))
	if r.LatencySeconds > 0 {
		latency := fmt.Sprintf("%s on average, with %s waiting for a turn", units.Seconds(r.LatencySeconds), units.Seconds(r.WaitSeconds))
		if r.ReferenceLatencySeconds > 0 {
			latency += "; the reference would take " + units.Seconds(r.ReferenceLatencySeconds)
		}
		t.Row("Latency", latency)
	}
	if v.SizeBytes > 0 {
		t.Row("Used", fmt.Sprintf("%s of %s", units.Size(v.UsedBytes), units.Size(v.SizeBytes)))
	} else {
		t.Row("Used", fmt.Sprintf("%s, with no quota", units.Size(v.UsedBytes)))
	}
	t.Row("Inodes", units.Count(float64(v.Inodes))+" of "+units.Count(float64(v.InodeLimit)))
	t.Row("Tiering", map[bool]string{true: "auto", false: "off"}[v.Tiering])
	for _, p := range v.Placements {
		t.Row("Backing", fmt.Sprintf("%s: holds %s; using %s of its time, and needs up to %s",
			p.Backing, units.Size(p.Bytes), units.Percent(r.Load[p.Backing]), units.Percent(p.Share)))
	}
	for _, key := range slices.Sorted(maps.Keys(v.Labels)) {
		t.Row("Label", key+"="+v.Labels[key])
	}
	return t.Flush()
}

// SyncWarning is empty unless the kernel keeps syncfs(2) from a volume's mount.
func SyncWarning(v api.Volume) string {
	if v.NoSyncfs == "" {
		return ""
	}
	return fmt.Sprintf("sync and syncfs do not reach this mount (%s); use fsync, or 'vsdfs volume sync %s'", v.NoSyncfs, v.Name)
}

// Terms says in a phrase what a volume is promised, and how firmly.
func Terms(v api.Volume) string {
	if v.Reference == api.BestEffort {
		return fmt.Sprintf("best-effort on backing %s", v.Backing)
	}
	p := v.Placements[max(slices.IndexFunc(v.Placements, func(p api.Placement) bool { return !p.Guaranteed }), 0)]
	if p.Guaranteed {
		return fmt.Sprintf("%s, guaranteed with up to %s of backing %s", reference(v), units.Percent(p.Share), p.Backing)
	}
	return fmt.Sprintf("%s, not guaranteed (it needs up to %s of backing %s, and gets what is left)", reference(v), units.Percent(p.Share), p.Backing)
}

func reference(v api.Volume) string {
	if v.Strict {
		return v.Reference + " (strict)"
	}
	return v.Reference
}

func attainment(v api.Volume) string {
	if v.Recent.Backlogged == 0 || v.Promise.Verdict == api.Unpromised {
		return "-"
	}
	return fmt.Sprintf("%.2f", v.Recent.Attainment)
}

func mount(v api.Volume) string {
	switch {
	case v.Mounted:
		return v.MountPoint
	case v.MountPoint == "":
		return "not mounted"
	}
	return "not mounted (" + v.MountPoint + ")"
}
