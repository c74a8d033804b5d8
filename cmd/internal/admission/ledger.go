package admission

import "slices"

// whole is all of a device's time, with an allowance for rounding.
const whole = 1 + 1e-9

// Place is one volume's use of one backing.
type Place struct {
	Volume  string `json:"volume"`
	Backing string `json:"backing"`
}

// Claim is the worst-case share of a device's time that a place needs.
type Claim struct {
	Place
	Device string
	Share  float64
}

// Ledger lists the places that were granted, oldest first.
type Ledger []Place

// Standing is the outcome of a claim.
type Standing struct {
	Share      float64
	Granted    bool // it holds a place
	Guaranteed bool // and the device, at its present speed, can honour it
}

// Book is the settled state of all claims. It is never changed once made.
type Book struct {
	Ledger    Ledger
	Standings map[Place]Standing
	tenancies []*tenancy
}

// tenancy gathers one volume's claims on one device. The volume's work is spread
// over them, not multiplied, so the dearest one counts.
type tenancy struct {
	volume, device string
	share          float64
	claims         []Claim
	granted        bool
}

// Settle honours the places in ledger that are still claimed, then grants the
// other claims, in the order given, wherever they fit.
func Settle(ledger Ledger, claims []Claim) *Book {
	book := &Book{Standings: make(map[Place]Standing, len(claims))}
	byPlace := book.gather(claims)
	promised := make(map[string]float64)
	grant := func(t *tenancy) {
		// The oldest place stays first in line however slow the device: no one gains by its lapse.
		guaranteed := promised[t.device] == 0 || Fits(promised[t.device], t.share)
		promised[t.device] += t.share
		t.granted = true
		for _, c := range t.claims {
			book.Ledger = append(book.Ledger, c.Place)
			book.Standings[c.Place] = Standing{c.Share, true, guaranteed}
		}
	}
	for _, place := range ledger {
		if t := byPlace[place]; t != nil && !t.granted {
			grant(t)
		}
	}
	for _, t := range book.tenancies {
		if !t.granted && Fits(promised[t.device], t.share) {
			grant(t)
		}
	}
	return book
}

func (b *Book) gather(claims []Claim) map[Place]*tenancy {
	byPlace := make(map[Place]*tenancy, len(claims))
	byDevice := make(map[[2]string]*tenancy, len(claims))
	for _, c := range claims {
		key := [2]string{c.Volume, c.Device}
		t := byDevice[key]
		if t == nil {
			t = &tenancy{volume: c.Volume, device: c.Device}
			byDevice[key] = t
			b.tenancies = append(b.tenancies, t)
		}
		t.share = max(t.share, c.Share)
		t.claims = append(t.claims, c)
		byPlace[c.Place] = t
		b.Standings[c.Place] = Standing{Share: c.Share}
	}
	return byPlace
}

// Fits reports whether a device that has promised so much can promise share too.
func Fits(promised, share float64) bool {
	return share == 0 || promised+share <= whole
}

// Promised sums the granted shares of a device, leaving out those of one volume.
func (b *Book) Promised(device, exceptVolume string) (sum float64) {
	for _, t := range b.tenancies {
		if t.device == device && t.granted && t.volume != exceptVolume {
			sum += t.share
		}
	}
	return sum
}

// Demanded sums all the shares claimed of a device, granted or not.
func (b *Book) Demanded(device string) (sum float64) {
	for _, t := range b.tenancies {
		if t.device == device {
			sum += t.share
		}
	}
	return sum
}

// Without returns a copy of the ledger that lacks the given places.
func (l Ledger) Without(places ...Place) Ledger {
	return slices.DeleteFunc(slices.Clone(l), func(p Place) bool { return slices.Contains(places, p) })
}
