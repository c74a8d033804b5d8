package learn

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// A Description tells a person what a model is. Plain bounds have only an Origin.
type Description struct {
	Origin
	Range    *TrainedRange `json:"trained_range,omitempty"`
	Features []Importance  `json:"features,omitempty"` // most important first
	Trees    int           `json:"trees,omitempty"`
	Nodes    int           `json:"nodes,omitempty"`
	Top      []string      `json:"top_of_tree,omitempty"` // the first tree's first levels, a line for each node
}

// Importance is a feature's share of the error that a model's splits removed.
type Importance struct {
	Feature string  `json:"feature"`
	Share   float64 `json:"share"`
}

// Describe says where the model came from and what it learned.
func (m *Model) Describe() Description {
	d, l := Description{Origin: m.file.Origin}, m.file.Learned
	d.Notes = slices.Clone(d.Notes)
	if d.HeldOut != nil {
		held := *d.HeldOut
		d.HeldOut, held.Windows = &held, slices.Clone(held.Windows)
	}
	if l == nil {
		return d
	}
	d.Range, d.Trees = new(l.Range), len(l.Trees)
	for i, name := range l.Features {
		d.Features = append(d.Features, Importance{name, math.Round(float64(l.Importance[i])*1e4) / 1e4})
	}
	slices.SortStableFunc(d.Features, func(a, b Importance) int { return cmp.Compare(b.Share, a.Share) })
	for _, t := range l.Trees {
		d.Nodes += len(t.Values)
	}
	d.Top = l.Trees[0].Outline(3, func(f int, threshold float32) string { return question(l.Features[f], threshold) }, func(v float32) string {
		if l.Lines != nil {
			return fmt.Sprintf("%.2f × the fitted line", v)
		}
		return time.Duration(v).Round(time.Microsecond).String()
	})
	return d
}

func question(name string, threshold float32) string {
	switch name {
	case "op":
		return "a read?"
	case "sequential":
		return "not sequential?"
	case "hit":
		return "a cache miss?"
	case "time-1", "time-2", "time-3", "idle":
		return fmt.Sprintf("%s ≤ %v?", name, time.Duration(threshold).Round(time.Microsecond))
	case "recency", "writes":
		return fmt.Sprintf("%s ≤ %.4g?", name, math.Floor(float64(threshold)))
	}
	sign := ""
	if threshold < 0 {
		sign = "-"
	}
	return fmt.Sprintf("%s ≤ %s%s?", name, sign, humanize.IBytes(uint64(math.Abs(float64(threshold)))))
}
