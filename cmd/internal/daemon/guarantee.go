package daemon

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/admission"
)

const (
	ledgerSetting = "guarantees"
	ledgerVersion = 1
)

// storedLedger keeps the order of guarantees over a restart, which the order of
// creation cannot: an overcommitted volume may be older than one that was let in.
type storedLedger struct {
	Version int               `json:"version"`
	Granted []admission.Claim `json:"places"`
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
		stored.Granted = nil
	}
	d.storedGrants = stored.Granted
	d.book.Store(&admission.Book{Cores: d.config.Cores, Granted: stored.Granted})
	return nil
}

// updateBookLocked brings the guarantees up to date, tells the schedulers, and stores their order.
func (d *Daemon) updateBookLocked(giveUp ...admission.Claim) {
	var backings []admission.Backing
	for _, b := range d.store.Backings() {
		backings = append(backings, admissionBacking(b))
	}
	var volumes []admission.Volume
	for _, v := range d.store.Volumes() {
		c, s := v.Config(), v.Status()
		volumes = append(volumes, admission.Volume{
			Name: c.Name, Reference: c.Reference, Overcommit: c.Overcommit,
			Backings: usedBackings(c, s, d.reserved[v]...), UnusedQuotaBytes: max(c.SizeBytes-s.UsedBytes, 0),
		})
	}
	last := d.book.Load()
	book := last.Next(backings, volumes, giveUp...)
	d.tellSchedulers(last, book)
	d.book.Store(book)
	if !slices.Equal(book.Granted, d.storedGrants) {
		data, err := json.Marshal(storedLedger{ledgerVersion, book.Granted})
		// A failure shows as the state disk's problem, and the next update tries again.
		if err == nil && d.store.SetSetting(ledgerSetting, data) == nil {
			d.storedGrants = book.Granted
		}
	}
}

func admissionBacking(b fs.BackingStatus) admission.Backing {
	return admission.Backing{Name: b.Name, Device: b.Device, Model: b.Model, Slowdown: b.Slowdown, FreeBytes: b.FreeBytes}
}

// tellSchedulers passes on each standing that differs between two books.
func (d *Daemon) tellSchedulers(last, book *admission.Book) {
	admit := func(c admission.Claim, s admission.Standing) {
		if v, err := d.store.Volume(c.Volume); err == nil {
			v.Admit(c.Backing, qos.Admission{Guaranteed: s.Guaranteed, Share: s.Share})
		}
	}
	for c, now := range book.Standings {
		before, known := last.Standings[c]
		if !known || now != before {
			admit(c, now)
		}
		if known && now.Guaranteed != before.Guaranteed {
			d.log.Info("guarantee changed", "volume", c.Volume, "backing", c.Backing, "guaranteed", now.Guaranteed, "share", now.Share)
		}
	}
	for c := range last.Standings {
		if _, kept := book.Standings[c]; !kept {
			admit(c, admission.Standing{})
		}
	}
}

// usedBackings lists a volume's home, the other backings that hold its files, then any reserved ones.
func usedBackings(c fs.VolumeConfig, s fs.VolumeStatus, reserved ...string) []string {
	holding := slices.DeleteFunc(slices.Sorted(maps.Keys(s.Backings)), func(name string) bool { return s.Backings[name].Files == 0 })
	names := []string{c.Backing}
	for _, name := range append(holding, reserved...) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
