package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// None stands for a figure that does not apply.
const None = "-"

// Headline answers whether every tenant gets what it was promised.
func Headline(s api.Status) string {
	var lost int64
	for _, v := range s.Volumes {
		lost += v.LostFiles
	}
	switch missed := count(s.Volumes, api.Missed); {
	case len(s.Volumes) == 0:
		return "No volumes yet"
	case lost > 0:
		return "The data of " + units.Plural(lost, "file") + " is lost"
	case missed == 1:
		return "1 volume misses its promise"
	case missed > 1:
		return fmt.Sprintf("%d volumes miss their promise", missed)
	case len(Problems(s)) > 0:
		return "No promise is missed, but something needs attention"
	}
	return "Every promise is kept"
}

// Tally counts volumes by verdict. It is empty if there are none.
func Tally(volumes []api.Volume) string {
	var parts []string
	for _, verdict := range []api.Verdict{api.Missed, api.Kept, api.Idle, api.Unpromised} {
		word := string(verdict)
		if verdict == api.Unpromised {
			word = api.BestEffort
		}
		if n := count(volumes, verdict); n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", word))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	return units.Plural(int64(len(volumes)), "volume") + ": " + strings.Join(parts, ", ")
}

func count(volumes []api.Volume, verdict api.Verdict) (n int) {
	for _, v := range volumes {
		if v.Promise.Verdict == verdict {
			n++
		}
	}
	return n
}

// Problems lists the Troubles other than missed promises.
func Problems(s api.Status) []string {
	s.Volumes = slices.Clone(s.Volumes)
	for i := range s.Volumes {
		s.Volumes[i].Promise = api.Promise{}
	}
	return Troubles(s)
}

// MissedFirst puts the volumes that miss their promise before the others, and otherwise keeps their order.
func MissedFirst(volumes []api.Volume) []api.Volume {
	var missed, others []api.Volume
	for _, v := range volumes {
		if v.Promise.Verdict == api.Missed {
			missed = append(missed, v)
		} else {
			others = append(others, v)
		}
	}
	return append(missed, others...)
}

// Figures is a volume's recent work on its devices, ready to print.
type Figures struct {
	Attainment, Requests, Delivered, Reference, Latency, ReferenceLatency, Wait string
}

// RecentFigures gives v's figures, with None for each that does not apply.
func RecentFigures(v api.Volume) Figures {
	f, r := Figures{attainment(v), None, None, None, None, None, None}, v.Recent
	if r.DeviceRequestsPerSecond > 0 {
		f.Requests, f.Delivered = units.Count(r.DeviceRequestsPerSecond), units.Bandwidth(r.DeviceBytesPerSecond)
		f.Latency, f.Wait = units.Seconds(r.LatencySeconds), units.Seconds(r.WaitSeconds)
		if f.Attainment != None {
			f.Reference = units.Bandwidth(r.ReferenceBytesPerSecond())
		}
		if r.ReferenceLatencySeconds > 0 {
			f.ReferenceLatency = units.Seconds(r.ReferenceLatencySeconds)
		}
	}
	return f
}
