package admission

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

func claim(volume string, share float64) demand {
	return demand{Claim{volume, "disk"}, "sda", share, 0}
}

func guaranteed(b *Book) string {
	var names []string
	for c, standing := range b.Standings {
		if standing.Guaranteed {
			names = append(names, c.Volume)
		}
	}
	slices.Sort(names)
	return strings.Join(names, "")
}

func TestGuaranteesOverTime(t *testing.T) {
	var ledger []Claim
	for _, step := range []struct {
		what   string
		claims []demand
		want   string
	}{
		{"b does not fit, but c does", []demand{claim("a", .6), claim("b", .6), claim("c", .3)}, "ac"},
		{"a shrinks, and b cannot push c out", []demand{claim("a", .3), claim("b", .6), claim("c", .3)}, "ac"},
		{"the device slows: the newest lapses", []demand{claim("a", .6), claim("b", 1.2), claim("c", .6)}, "a"},
		{"a lapsed grant is not given away", []demand{claim("a", .6), claim("c", .6), claim("d", .2)}, "a"},
		{"the oldest stays first in line", []demand{claim("a", 1.2), claim("c", .5)}, "a"},
		{"the device recovers", []demand{claim("a", .3), claim("b", .6), claim("c", .3)}, "ac"},
		{"a leaves, and b moves up", []demand{claim("b", .6), claim("c", .3)}, "bc"},
		{"too much even alone", []demand{claim("e", 1.5)}, ""},
	} {
		book := decide(ledger, step.claims)
		if got := guaranteed(book); got != step.want {
			t.Fatalf("%s: guaranteed %q, want %q", step.what, got, step.want)
		}
		ledger = book.Granted
	}
}

func TestBackingsOfOneDeviceShareItsTime(t *testing.T) {
	book := decide(nil, []demand{
		{Claim{"a", "one"}, "sda", .5, 0},
		{Claim{"a", "two"}, "sda", .6, 0},
		{Claim{"b", "two"}, "sda", .5, 0},
		{Claim{"c", "three"}, "sdb", .9, 0},
	})
	if got := guaranteed(book); got != "aac" {
		t.Errorf("guaranteed %q", got)
	}
	p, d := book.Shares("sda")
	if others := book.Offer("a", nil, Backing{Device: "sda", Model: bounds(t, 1000)}).Promised; p != .6 || others != 0 || d != 1.1 {
		t.Errorf("promised %v, to others %v, demanded %v", p, others, d)
	}
}

func TestComingsAndGoingsTakeNoGuarantee(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var claims []demand
	book := decide(nil, nil)
	for step := range 5000 {
		if i := random.IntN(12); i < len(claims) {
			claims = slices.Delete(claims, i, i+1)
		} else {
			claims = slices.Insert(claims, random.IntN(len(claims)+1), claim(fmt.Sprint(step), random.Float64()*.7))
		}
		next := decide(book.Granted, claims)
		promised, _ := next.Shares("sda")
		for _, c := range claims {
			if book.Standings[c.Claim].Guaranteed && !next.Standings[c.Claim].Guaranteed {
				t.Fatalf("step %d: %s lost its guarantee", step, c.Volume)
			}
			if !next.Standings[c.Claim].Guaranteed && Fits(promised, c.share) {
				t.Fatalf("step %d: %s fits but has no guarantee", step, c.Volume)
			}
		}
		if promised > 1+1e-9 {
			t.Fatalf("step %d: promised %v", step, promised)
		}
		book = next
	}
}

func TestHome(t *testing.T) {
	flash := Offer{Backing: "flash", Share: .01, Promised: 0, RoomBytes: 900, RandomRead: 100 * time.Microsecond}
	small := Offer{Backing: "small", Share: .5, Promised: 0, RoomBytes: 100, RandomRead: 12 * time.Millisecond}
	large := Offer{Backing: "large", Share: .4, Promised: .5, RoomBytes: 500, RandomRead: 8 * time.Millisecond}
	taken := Offer{Backing: "taken", Share: .4, Promised: .7, RoomBytes: 999, RandomRead: 8 * time.Millisecond}
	slow := Offer{Backing: "slow", Share: 3, Promised: 0, RoomBytes: 999, RandomRead: 20 * time.Millisecond}
	for _, c := range []struct {
		offers []Offer
		size   int64
		want   string
	}{
		{[]Offer{flash, small, large, taken}, 0, "large"},
		{[]Offer{flash, small}, 0, "small"},
		{[]Offer{flash, small}, 200, "flash"},
		{[]Offer{flash, small}, 5000, "small"},
		{[]Offer{taken, flash}, 0, "flash"},
		{[]Offer{slow, taken}, 0, "taken"},
	} {
		if got := Home(c.offers, c.size).Backing; got != c.want {
			t.Errorf("Home(%v, %d) = %s, want %s", c.offers, c.size, got, c.want)
		}
	}
}

func TestCorrectionFollowsInSteps(t *testing.T) {
	var current float64
	for _, step := range [][2]float64{{0.2, 1}, {1.08, 1}, {1.5, 1.5}, {1.6, 1.5}, {1.4, 1.5}, {3, 3}, {1.12, 1.12}, {1.04, 1}} {
		if current = correction(current, step[0]); current != step[1] {
			t.Fatalf("at a slowdown of %v the correction is %v, want %v", step[0], current, step[1])
		}
	}
}

// With plain bounds on both sides, a share is the ratio of the limits.
func bounds(t *testing.T, iops int) *learn.Model {
	t.Helper()
	m, err := learn.Named(fmt.Sprintf("iops=%d,bandwidth=%[1]dMB/s", iops))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestOnlyANarrowMissIsLetThrough(t *testing.T) {
	disk := bounds(t, 1000)
	for iops, want := range map[int]bool{500: false, 2000: true, 10000: false} {
		if got := NarrowlyMisses(bounds(t, iops), disk); got != want {
			t.Errorf("%d IOPS on a disk of 1000: %v", iops, got)
		}
	}
	if NarrowlyMisses(nil, disk) {
		t.Error("a best-effort volume always fits")
	}
}

func TestAnOfferCountsSlowdownAndOtherVolumesQuotas(t *testing.T) {
	disk := Backing{Name: "disk", Device: "sda", Model: bounds(t, 1000), Slowdown: 2, FreeBytes: 100}
	twin := disk
	twin.Name = "twin"
	a := Volume{Name: "a", Reference: bounds(t, 250), Backings: []string{"disk"}, UnusedQuotaBytes: 30}
	guest := Volume{Name: "guest", Backings: []string{"twin", "disk"}, UnusedQuotaBytes: 50}
	book := new(Book).Next([]Backing{disk, twin}, []Volume{a, guest})
	disk.Slowdown = 2.1 // less than a step
	book = book.Next([]Backing{disk, twin}, []Volume{a, guest})

	if o := book.Offer("new", bounds(t, 500), disk); o.Share != 1 || o.Promised != .5 || o.Fits() || o.FreeBytes != 100 || o.RoomBytes != 70 {
		t.Errorf("for a new volume: %+v", o)
	}
	if o := book.Offer("a", a.Reference, disk); o.Promised != 0 || o.RoomBytes != 100 || !o.Guaranteed {
		t.Errorf("a volume's own share and quota count against it: %+v", o)
	}
	if o := book.Offer("a", a.Reference, twin); !o.Guaranteed {
		t.Errorf("a guarantee does not extend to the device's other backing: %+v", o)
	}
}

func TestTheCoresAreSharedOverAllDevices(t *testing.T) {
	fast := bounds(t, 100_000)
	backings := []Backing{{Name: "one", Device: "sda", Model: fast}, {Name: "two", Device: "sdb", Model: fast}}
	reference := bounds(t, 1200) // 0.63 of a core
	volumes := []Volume{{Name: "a", Reference: reference, Backings: []string{"one", "two"}}, {Name: "b", Reference: reference, Backings: []string{"two"}}}
	for cores, want := range []string{"aab", "aa", "aab"} {
		book := (&Book{Cores: cores}).Next(backings, volumes)
		if got := guaranteed(book); got != want || book.Offer("b", reference, backings[0]).Fits() != (want == "aab") {
			t.Errorf("with %d cores %q are guaranteed, want %q", cores, got, want)
		}
	}
}

func TestAShareCountsSyncs(t *testing.T) {
	disk, err := learn.Named("hdd-7200")
	if err != nil {
		t.Fatal(err)
	}
	reference := bounds(t, 10) // 100 ms for a write, and as much for a sync
	cycle := disk.Typical(learn.Write, 4<<10, false, 1) + disk.Traits().Sync
	if got, least := Share(reference, disk), cycle.Seconds()/0.2; got < least || syncShare(reference, disk) < least {
		t.Errorf("its share is %.2f, and its syncs alone need %.2f", got, least)
	}
}
