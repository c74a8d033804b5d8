package meta

import (
	"slices"
	"sync/atomic"
)

// Progress counts the transactions, since the database was opened, that a dump should hold.
type Progress struct {
	Changes        uint64
	Configurations uint64 // those of them that changed a volume's or a backing's configuration
}

type progress struct{ changes, configurations atomic.Uint64 }

// Progress is how far the database has come. A scan that starts later sees all that it counts.
func (db *DB) Progress() Progress {
	return Progress{Configurations: db.progress.configurations.Load(), Changes: db.progress.changes.Load()}
}

// note counts a transaction, unless all of it can be worked out again or done without.
func (p *progress) note(loose, together []Change) {
	var matters, configures bool
	for _, c := range slices.Concat(loose, together) {
		switch c.Key[:1] {
		case StoreKey, HorizonPrefix, ModelPrefix: // a model matters once a configuration names it
		case BackingPrefix, VolumePrefix:
			matters, configures = true, true
		default:
			_, kind, _ := ParseKey(c.Key)
			matters = matters || kind != CountersKind && kind != HeatKind
		}
	}
	if matters {
		p.changes.Add(1)
	}
	if configures {
		p.configurations.Add(1)
	}
}
