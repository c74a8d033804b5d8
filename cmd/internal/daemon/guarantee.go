package daemon

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/admission"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	ledgerSetting = "guarantees"
	ledgerVersion = 1
	// correctionStep is how far a backing's slowdown must move before shares follow it.
	correctionStep = 0.1
)

// storedLedger keeps the order of guarantees over a restart, which the order of
// creation cannot: an overcommitted volume may be older than one that was let in.
type storedLedger struct {
	Version int              `json:"version"`
	Places  admission.Ledger `json:"places"`
}

// pricing is what the book was last settled from.
type pricing struct {
	shares      map[[2]*learn.Model]float64 // by reference and backing model
	corrections map[string]float64          // by backing
	claims      []admission.Claim
	stored      admission.Ledger
}

func (d *Daemon) loadLedgerLocked() error {
	data, err := d.store.Setting(ledgerSetting)
	if err != nil {
		return err
	}
	var stored storedLedger
	if data != nil {
		err = json.Unmarshal(data, &stored)
	}
	if stored.Version > ledgerVersion {
		return fmt.Errorf("the state folder %s was written by a newer vsdfs; run that version", d.config.State)
	}
	if err != nil {
		d.log.Warn("the order of guarantees is unreadable; using the order of creation", "error", err)
		stored.Places = nil
	}
	d.pricing.stored = stored.Places
	d.book = &admission.Book{Ledger: stored.Places}
	return nil
}

// settleLocked brings the guarantees up to date and tells the schedulers.
func (d *Daemon) settleLocked() {
	d.settleFromLocked(d.book.Ledger)
}

func (d *Daemon) settleFromLocked(ledger admission.Ledger) {
	claims := d.claimsLocked()
	if !slices.Equal(claims, d.pricing.claims) || !slices.Equal(ledger, d.book.Ledger) {
		d.pricing.claims = claims
		d.publishLocked(admission.Settle(ledger, claims))
	}
	if !slices.Equal(d.book.Ledger, d.pricing.stored) {
		data, err := json.Marshal(storedLedger{ledgerVersion, d.book.Ledger})
		// A failure shows as the state disk's problem, and the next settling tries again.
		if err == nil && d.store.SetSetting(ledgerSetting, data) == nil {
			d.pricing.stored = d.book.Ledger
		}
	}
}

func (d *Daemon) publishLocked(book *admission.Book) {
	for place, now := range book.Standings {
		before, known := d.book.Standings[place]
		v, err := d.store.Volume(place.Volume)
		if err != nil || known && now == before {
			continue
		}
		v.Admit(place.Backing, qos.Admission{Guaranteed: now.Guaranteed, Share: now.Share})
		if known && now.Guaranteed != before.Guaranteed {
			d.log.Info("guarantee changed", "volume", place.Volume, "backing", place.Backing, "guaranteed", now.Guaranteed, "share", now.Share)
		}
	}
	for place := range d.book.Standings {
		if _, kept := book.Standings[place]; !kept {
			if v, err := d.store.Volume(place.Volume); err == nil {
				v.Admit(place.Backing, qos.Admission{})
			}
		}
	}
	d.mu.Lock()
	d.book = book
	d.mu.Unlock()
}

// claimsLocked prices every promise on every backing that it uses. Volumes that
// never agreed to be overcommitted come first for whatever room opens up.
func (d *Daemon) claimsLocked() []admission.Claim {
	backings := make(map[string]fs.BackingStatus)
	corrections := make(map[string]float64)
	for _, b := range d.store.Backings() {
		backings[b.Name] = b
		corrections[b.Name] = correction(d.pricing.corrections[b.Name], b.Slowdown)
	}
	known := d.pricing.shares
	d.pricing.corrections, d.pricing.shares = corrections, make(map[[2]*learn.Model]float64, len(known))

	var firm, willing []admission.Claim
	for _, v := range d.store.Volumes() {
		c := v.Config()
		for _, name := range d.claimedBackingsLocked(v) {
			b, ok := backings[name]
			if !ok || c.Reference == nil {
				continue
			}
			pair := [2]*learn.Model{c.Reference, b.Model}
			share, ok := known[pair]
			if !ok {
				share = qos.Share(c.Reference, b.Model)
			}
			d.pricing.shares[pair] = share
			claim := admission.Claim{Place: admission.Place{Volume: c.Name, Backing: name}, Device: b.Device, Share: share * corrections[name]}
			if c.Overcommit {
				willing = append(willing, claim)
			} else {
				firm = append(firm, claim)
			}
		}
	}
	return append(firm, willing...)
}

// correction is the factor on a backing's shares. It follows the slowdown in
// steps, so that guarantees do not flicker, and only upward from the model: that
// today's requests are cheap says nothing of the worst case.
func correction(current, slowdown float64) float64 {
	switch {
	case slowdown < 1+correctionStep/2:
		return 1
	case math.Abs(slowdown/max(current, 1)-1) < correctionStep:
		return max(current, 1)
	}
	return slowdown
}

// usedBackings lists a volume's home, then the other backings that hold its files.
func usedBackings(c fs.VolumeConfig, s fs.VolumeStatus) []string {
	names := []string{c.Backing}
	for _, name := range slices.Sorted(maps.Keys(s.Backings)) {
		if name != c.Backing && s.Backings[name].Files > 0 {
			names = append(names, name)
		}
	}
	return names
}
