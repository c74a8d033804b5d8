package admission

import (
	"slices"

	"github.com/vsdfs/vsdfs/learn"
)

// A Backing is a store of data on a device.
type Backing struct {
	Name, Device string // backings with the same Device share its time
	Model        *learn.Model
	Slowdown     float64 // observed time over modelled time
	FreeBytes    int64
}

// A Volume is a tenant.
type Volume struct {
	Name             string
	Reference        *learn.Model // nil for best-effort
	Overcommit       bool         // it has agreed to go without a guarantee
	Backings         []string     // its home, then the others that hold its files or are about to
	UnusedQuotaBytes int64        // by how much it may still grow; 0 if it has no quota
}

// A Claim is one volume's need of one backing's time.
type Claim struct {
	Volume  string `json:"volume"`
	Backing string `json:"backing"`
}

// Standing is the outcome of a claim.
type Standing struct {
	Share      float64
	Guaranteed bool // the claim is granted, and the device can honour it at its present speed
	granted    bool
}

// A Book holds the outcome of all claims at one moment. It is not changed once it is shared.
// A new one needs only Cores, and the Granted of the last if there was one.
type Book struct {
	Cores     int     // that the host has; 0 if they are not to count
	Granted   []Claim // oldest first
	Standings map[Claim]Standing

	volumes       []Volume
	corrections   map[string]float64 // by backing: the factor on its shares
	tenancies     []*tenancy
	coreGrants    map[string]coreGrant // by volume
	coresPromised float64
}

// A demand is a claim with the worst-case share of its device that it needs.
type demand struct {
	Claim
	device    string
	share     float64
	coreShare float64 // of all the host's cores, for the whole volume
}

// A tenancy gathers one volume's demands on one device. The volume's work is spread
// over them, not multiplied, so the largest one counts.
type tenancy struct {
	volume, device string
	share          float64
	demands        []demand
	granted        bool
}

// A coreGrant is a volume's share of the cores, which it gets with its first grant on any device.
type coreGrant struct {
	share      float64
	guaranteed bool
}

// Next returns the book for the host as it is now. The claims in giveUp lose their grants, and
// compete as new ones. Volumes that never agreed to be overcommitted are the first to get whatever
// time has come free, and otherwise the order given counts.
func (b *Book) Next(backings []Backing, volumes []Volume, giveUp ...Claim) *Book {
	byName, corrections := map[string]Backing{}, map[string]float64{}
	for _, backing := range backings {
		byName[backing.Name] = backing
		corrections[backing.Name] = correction(b.corrections[backing.Name], backing.Slowdown)
	}
	byOvercommit := map[bool][]demand{}
	for _, v := range volumes {
		for _, name := range v.Backings {
			if backing, ok := byName[name]; ok && v.Reference != nil {
				d := demand{Claim{v.Name, name}, backing.Device, Share(v.Reference, backing.Model) * corrections[name], b.coreShare(v.Reference)}
				byOvercommit[v.Overcommit] = append(byOvercommit[v.Overcommit], d)
			}
		}
	}
	kept := slices.DeleteFunc(slices.Clone(b.Granted), func(c Claim) bool { return slices.Contains(giveUp, c) })
	next := decide(kept, append(byOvercommit[false], byOvercommit[true]...))
	next.Cores, next.volumes, next.corrections = b.Cores, volumes, corrections
	return next
}

func (b *Book) coreShare(reference *learn.Model) float64 {
	if b.Cores == 0 {
		return 0
	}
	return Cores(reference) / float64(b.Cores)
}

// decide renews the earlier grants that are still demanded, then grants the
// other demands, in the order given, wherever they fit.
func decide(earlier []Claim, demands []demand) *Book {
	book := &Book{Standings: make(map[Claim]Standing, len(demands)), coreGrants: map[string]coreGrant{}}
	byClaim := book.gather(demands)
	promised := make(map[string]float64)
	grant := func(t *tenancy) {
		// The oldest grant stays first in line however slow the device: no one gains by its lapse.
		guaranteed := book.grantCores(t) && (promised[t.device] == 0 || Fits(promised[t.device], t.share))
		promised[t.device] += t.share
		t.granted = true
		for _, d := range t.demands {
			book.Granted = append(book.Granted, d.Claim)
			book.Standings[d.Claim] = Standing{d.share, guaranteed, true}
		}
	}
	for _, c := range earlier {
		if t := byClaim[c]; t != nil && !t.granted {
			grant(t)
		}
	}
	for _, t := range book.tenancies {
		_, hasCores := book.coreGrants[t.volume]
		if !t.granted && Fits(promised[t.device], t.share) && (hasCores || Fits(book.coresPromised, t.demands[0].coreShare)) {
			grant(t)
		}
	}
	return book
}

func (b *Book) grantCores(t *tenancy) (guaranteed bool) {
	g, has := b.coreGrants[t.volume]
	if !has {
		share := t.demands[0].coreShare
		g = coreGrant{share, Fits(b.coresPromised, share)}
		b.coreGrants[t.volume], b.coresPromised = g, b.coresPromised+share
	}
	return g.guaranteed
}

func (b *Book) gather(demands []demand) map[Claim]*tenancy {
	byClaim := make(map[Claim]*tenancy, len(demands))
	byDevice := make(map[[2]string]*tenancy, len(demands))
	for _, d := range demands {
		key := [2]string{d.Volume, d.device}
		t := byDevice[key]
		if t == nil {
			t = &tenancy{volume: d.Volume, device: d.device}
			byDevice[key] = t
			b.tenancies = append(b.tenancies, t)
		}
		t.share = max(t.share, d.share)
		t.demands = append(t.demands, d)
		byClaim[d.Claim] = t
		b.Standings[d.Claim] = Standing{Share: d.share}
	}
	return byClaim
}

// Shares sums the shares of a device that are granted, and all those that are claimed.
func (b *Book) Shares(device string) (promised, demanded float64) {
	for _, t := range b.tenancies {
		if t.device == device {
			demanded += t.share
			if t.granted {
				promised += t.share
			}
		}
	}
	return promised, demanded
}
