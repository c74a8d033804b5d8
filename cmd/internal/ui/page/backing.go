package page

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/page/internal/chart"
)

// colours is how many tenants the style sheet can tell apart.
const colours = 8

type backingCard struct {
	api.Backing
	Busy        chart.Chart
	Tenants     []tenant
	Time, Space []chart.Segment
}

// A tenant is a volume's part of a backing, or that of several small ones.
type tenant struct {
	Name, Colour string
	Load         float64
	Bytes        int64
}

func newBackingCard(b api.Backing, volumes []api.Volume, history []api.BackingRates, w window) backingCard {
	card := backingCard{
		Backing: b,
		Busy:    chart.Share(columns(w, history, func(r api.BackingRates) (float64, float64) { return r.Busy, r.Seconds })),
		Tenants: tenantsOf(b, volumes),
	}
	total := float64(max(b.TotalBytes, 1))
	var time, space []chart.Part
	for _, t := range card.Tenants {
		time = append(time, chart.Part{Class: t.Colour, Share: t.Load})
		space = append(space, chart.Part{Class: t.Colour, Share: float64(t.Bytes) / total})
	}
	space = append(space, chart.Part{Class: "foreign", Share: float64(card.ForeignBytes()) / total})
	card.Time, card.Space = chart.Stack(time), chart.Stack(space)
	return card
}

// ForeignBytes is the space that is neither free nor a volume's.
func (c backingCard) ForeignBytes() int64 {
	return max(c.TotalBytes-c.FreeBytes-c.UsedBytes, 0)
}

// tenantsOf lists the volumes on b. Past the number of colours, the smallest are summed.
func tenantsOf(b api.Backing, volumes []api.Volume) (tenants []tenant) {
	colour := func(i int) string { return fmt.Sprint("tenant-", i) }
	for i, v := range volumes {
		if at := slices.IndexFunc(v.Placements, func(p api.Placement) bool { return p.Backing == b.Name }); at >= 0 {
			tenants = append(tenants, tenant{v.Name, colour(i), v.Recent.Load[b.Name], v.Placements[at].Bytes})
		}
	}
	if len(volumes) <= colours {
		return tenants // each has one colour on every backing
	}
	var rest []tenant
	if len(tenants) > colours {
		weight := func(t tenant) float64 { return t.Load + float64(t.Bytes)/float64(max(b.UsedBytes, 1)) }
		slices.SortStableFunc(tenants, func(x, y tenant) int { return cmp.Compare(weight(y), weight(x)) })
		tenants, rest = tenants[:colours-1], tenants[colours-1:]
		slices.SortFunc(tenants, func(x, y tenant) int { return cmp.Compare(x.Name, y.Name) }) // so that rows seldom jump
	}
	for i := range tenants {
		tenants[i].Colour = colour(i)
	}
	if len(rest) == 0 {
		return tenants
	}
	others := tenant{Name: fmt.Sprint(len(rest), " others"), Colour: "others"}
	for _, t := range rest {
		others.Load, others.Bytes = others.Load+t.Load, others.Bytes+t.Bytes
	}
	return append(tenants, others)
}
