package page

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

type view struct {
	Version  string
	Uptime   string
	Headline string
	Tone     string // good, bad or calm
	Tally    string
	Misses   []miss
	Problems []string

	Window   string // the time that the charts span
	Active   []volumeRow
	Resting  []api.Volume // with nothing to chart
	Backings []backingCard
	Matrix   heatMap
	Moves    []moveRow
}

// A miss is one reason, and all the volumes that miss their promise for it.
type miss struct {
	api.Promise
	Volumes []api.Volume
}

func newView(s State, now time.Time) view {
	uptime := now.Sub(s.Status.Started)
	w := windowFor(uptime)
	v := view{
		Version:  s.Status.Version,
		Uptime:   roughly(uptime),
		Headline: report.Headline(s.Status),
		Tone:     "calm",
		Tally:    report.Tally(s.Status.Volumes),
		Misses:   missesOf(s.Status.Volumes),
		Problems: report.Problems(s.Status),
		Window:   roughly(w.span()),
		Matrix:   newHeatMap(s.Matrix),
	}
	if len(v.Misses)+len(v.Problems) > 0 {
		v.Tone = "bad"
	} else if len(s.Status.Volumes) > 0 {
		v.Tone = "good"
	}
	for _, volume := range report.MissedFirst(s.Status.Volumes) {
		history := s.History.Volumes[volume.Name]
		worked := slices.ContainsFunc(history, func(r api.VolumeRates) bool { return r.Backlogged > 0 })
		if worked || volume.Promise.Verdict == api.Missed {
			v.Active = append(v.Active, newVolumeRow(volume, history, w))
		} else {
			v.Resting = append(v.Resting, volume)
		}
	}
	for _, b := range s.Status.Backings {
		v.Backings = append(v.Backings, newBackingCard(b, s.Status.Volumes, s.History.Backings[b.Name], w))
	}
	for _, m := range s.Status.Moves {
		v.Moves = append(v.Moves, newMoveRow(m, now))
	}
	return v
}

func missesOf(volumes []api.Volume) (misses []miss) {
	for _, v := range volumes {
		if v.Promise.Verdict != api.Missed {
			continue
		}
		i := slices.IndexFunc(misses, func(m miss) bool { return m.Promise == v.Promise })
		if i < 0 {
			i, misses = len(misses), append(misses, miss{Promise: v.Promise})
		}
		misses[i].Volumes = append(misses[i].Volumes, v)
	}
	return misses
}
