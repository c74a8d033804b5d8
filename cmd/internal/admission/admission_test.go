package admission

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func claim(volume string, share float64) Claim {
	return Claim{Place{volume, "disk"}, "sda", share}
}

func guaranteed(b *Book) string {
	var names []string
	for place, standing := range b.Standings {
		if standing.Guaranteed {
			names = append(names, place.Volume)
		}
	}
	slices.Sort(names)
	return strings.Join(names, "")
}

func TestGuaranteesOverTime(t *testing.T) {
	var ledger Ledger
	for _, step := range []struct {
		what   string
		claims []Claim
		want   string
	}{
		{"b does not fit, but c does", []Claim{claim("a", .6), claim("b", .6), claim("c", .3)}, "ac"},
		{"a shrinks, and b cannot push c out", []Claim{claim("a", .3), claim("b", .6), claim("c", .3)}, "ac"},
		{"the device slows: the newest lapses", []Claim{claim("a", .6), claim("b", 1.2), claim("c", .6)}, "a"},
		{"a lapsed place is not given away", []Claim{claim("a", .6), claim("c", .6), claim("d", .2)}, "a"},
		{"the oldest stays first in line", []Claim{claim("a", 1.2), claim("c", .5)}, "a"},
		{"the device recovers", []Claim{claim("a", .3), claim("b", .6), claim("c", .3)}, "ac"},
		{"a leaves, and b moves up", []Claim{claim("b", .6), claim("c", .3)}, "bc"},
		{"too much even alone", []Claim{claim("e", 1.5)}, ""},
	} {
		book := Settle(ledger, step.claims)
		if got := guaranteed(book); got != step.want {
			t.Fatalf("%s: guaranteed %q, want %q", step.what, got, step.want)
		}
		ledger = book.Ledger
	}
}

func TestBackingsOfOneDeviceShareItsTime(t *testing.T) {
	book := Settle(nil, []Claim{
		{Place{"a", "one"}, "sda", .5},
		{Place{"a", "two"}, "sda", .6},
		{Place{"b", "two"}, "sda", .5},
		{Place{"c", "three"}, "sdb", .9},
	})
	if got := guaranteed(book); got != "aac" {
		t.Errorf("guaranteed %q", got)
	}
	if p, others, d := book.Promised("sda", ""), book.Promised("sda", "a"), book.Demanded("sda"); p != .6 || others != 0 || d != 1.1 {
		t.Errorf("promised %v, to others %v, demanded %v", p, others, d)
	}
}

func TestComingsAndGoingsTakeNoGuarantee(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var claims []Claim
	book := Settle(nil, nil)
	for step := range 5000 {
		if i := random.IntN(12); i < len(claims) {
			claims = slices.Delete(claims, i, i+1)
		} else {
			claims = slices.Insert(claims, random.IntN(len(claims)+1), claim(fmt.Sprint(step), random.Float64()*.7))
		}
		next := Settle(book.Ledger, claims)
		for _, c := range claims {
			if book.Standings[c.Place].Guaranteed && !next.Standings[c.Place].Guaranteed {
				t.Fatalf("step %d: %s lost its guarantee", step, c.Volume)
			}
			if !next.Standings[c.Place].Guaranteed && Fits(next.Promised("sda", ""), c.Share) {
				t.Fatalf("step %d: %s fits but has no guarantee", step, c.Volume)
			}
		}
		if sum := next.Promised("sda", ""); sum > whole {
			t.Fatalf("step %d: promised %v", step, sum)
		}
		book = next
	}
}

func TestHome(t *testing.T) {
	flash := Offer{"flash", .01, 0, 900, 100 * time.Microsecond}
	small := Offer{"small", .5, 0, 100, 12 * time.Millisecond}
	large := Offer{"large", .4, .5, 500, 8 * time.Millisecond}
	taken := Offer{"taken", .4, .7, 999, 8 * time.Millisecond}
	slow := Offer{"slow", 3, 0, 999, 20 * time.Millisecond}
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
