package top

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// A style is the parameters of the terminal's "select graphic rendition".
type style string

const (
	plain   style = ""
	dim     style = "2"
	heading style = "7"
	good    style = "32"
	bad     style = "31"
)

type line struct {
	text  string
	style style
}

func styled(s style, texts ...string) (lines []line) {
	for _, text := range texts {
		lines = append(lines, line{text, s})
	}
	return lines
}

// An order is a way to sort volumes. Whichever is chosen, missed promises come first.
type order struct {
	name string
	key  func(api.Volume) float64 // highest first; ties go by name
}

var orders = []order{
	{"device time", load},
	{"throughput", func(v api.Volume) float64 { return v.Recent.DeviceBytesPerSecond }},
	{"latency", func(v api.Volume) float64 { return v.Recent.LatencySeconds }},
	{"name", func(api.Volume) float64 { return 0 }},
}

func load(v api.Volume) (sum float64) {
	for _, share := range v.Recent.Load {
		sum += share
	}
	return sum
}

// Print writes one frame whole, as plain text.
func Print(w io.Writer, s api.Status) error {
	var text strings.Builder
	head, body := frame(s, orders[0], math.MaxInt32)
	for _, l := range append(head, body...) {
		text.WriteString(l.text + "\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// frame gives the lines that stay on top, and those that scroll under them.
func frame(s api.Status, by order, width int) (head, body []line) {
	troubles, tone := report.Troubles(s), good
	if len(troubles) > 0 {
		tone = bad
	}
	head = []line{{strings.TrimSpace(report.Headline(s) + ". " + report.Tally(s.Volumes)), tone}}
	const mostTroubles = 3
	for _, trouble := range troubles[:min(len(troubles), mostTroubles)] {
		head = append(head, styled(bad, wrap(trouble, width)...)...)
	}
	if more := len(troubles) - mostTroubles; more > 0 {
		head = append(head, line{fmt.Sprintf("'vsdfs status' explains %d more.", more), bad})
	}
	for _, part := range [][]line{backings(s.Backings, width), moves(s.Moves), volumes(s.Volumes, by, width)} {
		if len(part) > 0 {
			head = append(append(head, line{}), part...)
		}
	}
	split := len(head) - len(s.Volumes)
	return head[:split:split], head[split:]
}

// table marks the headings, and gives each row its style.
func table(texts []string, styles []style) []line {
	if len(styles) == 0 {
		return nil
	}
	lines := styled(heading, texts...)
	for i, s := range styles {
		lines[i+1].style = s
	}
	return lines
}

func backings(all []api.Backing, width int) []line {
	const cells = 12
	var rows [][]string
	var styles []style
	for _, b := range all {
		filled := min(int(math.Round(cells*b.Recent.Busy)), cells)
		rows = append(rows, []string{
			b.Name, string(b.Health), units.Percent(b.Recent.Busy), strings.Repeat("█", filled) + strings.Repeat("·", cells-filled),
			units.Percent(b.Promised), fmt.Sprintf("%.1fx", b.Slowdown), units.Count(b.Recent.ReadsPerSecond + b.Recent.WritesPerSecond),
			units.Size(b.UsedBytes).String(), units.Size(b.FreeBytes).String(),
		})
		if styles = append(styles, plain); b.Health != api.Healthy {
			styles[len(styles)-1] = bad
		}
	}
	return table(tabulate(width, []column{
		{heading: "BACKING"}, {heading: "HEALTH"}, {heading: " BUSY"}, {spare: 2},
		{heading: " PROMISED", spare: 1}, {heading: " SLOWDOWN", spare: 3}, {heading: " IOPS", spare: 4},
		{heading: " USED", spare: 5}, {heading: " FREE"},
	}, rows), styles)
}

func moves(all []api.Move) (lines []line) {
	for _, m := range all {
		if m.State == api.Moving {
			text := fmt.Sprintf("Moving %s, %s of %s: %s", report.MoveSummary(m), units.Size(m.BytesMoved), units.Size(m.Bytes), m.Reason)
			lines = append(lines, line{terminal.Inert(text), plain})
		}
	}
	return lines
}

func volumes(all []api.Volume, by order, width int) []line {
	sorted := slices.SortedFunc(slices.Values(all), func(a, b api.Volume) int {
		return cmp.Or(cmp.Compare(by.key(b), by.key(a)), cmp.Compare(a.Name, b.Name))
	})
	var rows [][]string
	var styles []style
	for _, v := range report.MissedFirst(sorted) {
		f := report.RecentFigures(v)
		rows = append(rows, []string{
			v.Name, cmp.Or(string(v.Promise.Cause), string(v.Promise.Verdict)), f.Attainment, f.Requests, f.Delivered, f.Reference,
			f.Latency, f.ReferenceLatency, f.Wait, units.Percent(load(v)), units.Size(v.UsedBytes).String(), v.Backing, v.Reference,
		})
		styles = append(styles, map[api.Verdict]style{api.Missed: bad, api.Idle: dim}[v.Promise.Verdict])
	}
	return table(tabulate(width, []column{
		{heading: "VOLUME"}, {heading: "PROMISE"}, {heading: " ATTAIN"}, {heading: " IOPS", spare: 2},
		{heading: " DELIVERED"}, {heading: " OWED", spare: 3}, {heading: " LATENCY", spare: 1}, {heading: " REF LAT", spare: 7}, {heading: " QUEUED", spare: 8},
		{heading: " TIME", spare: 4}, {heading: " USED", spare: 9}, {heading: "BACKING", spare: 5}, {heading: "REFERENCE", spare: 6},
	}, rows), styles)
}
