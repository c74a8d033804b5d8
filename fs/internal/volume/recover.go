package volume

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// scanPage is how many inodes a scan reads before it lets the volume's other work run.
const scanPage = 512

// recover loads the counters and finishes whatever the last run left undone. It is itself safe
// to crash in: until its last step, every commit says that the volume needs it again.
func (v *Volume) recover() error {
	defer v.Contain(nil)
	var counters meta.Counters
	if found, err := v.host.DB.Load(v.keys.All(meta.CountersKind), &counters); err != nil || !found {
		return fmt.Errorf("its counters are unreadable; run 'vsdfs fsck --repair': %w", errors.Join(err, meta.ErrDamaged))
	}
	v.changes = changelog.Create(LogPath(v.host.DB, v.id), rand.Uint64()|1)
	v.nextInode, v.reservedUpTo = counters.NextInode, counters.ReservedInodes
	v.nextAddress.Store(counters.NextAddress)
	if !counters.Clean {
		v.log.Info("recovering after an unclean stop")
		v.nextInode = max(v.nextInode, v.reservedUpTo) // a power cut may have undone the use of any of those
		if err := v.recount(&counters); err != nil {
			return err
		}
	}
	v.inodes.Store(counters.Inodes)
	v.xattrBytes.Store(counters.XattrBytes)
	v.used.Store(counters.XattrBytes)
	for id, f := range counters.Backings {
		s := v.site(id)
		s.bytes.Store(f.Bytes)
		s.files.Store(f.Files)
		s.lostFiles.Store(f.Lost)
		s.disk.Used.Add(f.Bytes)
		v.used.Add(f.Bytes)
		if s.durableUntil.Store(f.DurableUntil); f.Unswept {
			s.unswept.Store(true)
			s.lost.Store(true)
		} else {
			s.noteDurable(time.Now()) // the last stop synced it
		}
	}
	for _, s := range *v.sites.Load() {
		if c := s.disk.Condition(); c.Present() && c.Health != disk.Hung {
			s.regain()
		}
	}
	if err := v.resumeDeletions(); err != nil {
		return err
	}
	return v.commitNow(false, true)
}

// recount replaces the totals with what the records add up to, and has every backing swept.
func (v *Volume) recount(counters *meta.Counters) error {
	stored := counters.Backings
	counters.Inodes, counters.XattrBytes, counters.Backings = 0, 0, map[uint32]meta.Footprint{}
	for _, d := range v.host.Disks() {
		counters.Backings[d.ID] = meta.Footprint{Unswept: true, DurableUntil: stored[d.ID].DurableUntil}
	}
	return v.eachInode(func(a Attr) error {
		counters.Inodes += inodesOf(&a.Inode)
		counters.XattrBytes += int64(a.XattrBytes)
		if a.Backing != 0 {
			f := counters.Backings[a.Backing]
			f.Bytes += a.Used
			if f.Files++; a.Flags&meta.Lost != 0 {
				f.Lost++
			}
			counters.Backings[a.Backing] = f
		}
		return nil
	})
}

// resumeDeletions hands condemned data files to the reapers, and drops the orphans: whoever had
// them open is gone.
func (v *Volume) resumeDeletions() error {
	var condemned []garbage
	var orphans []uint64
	each := func(kind meta.Kind, visit func(key string)) error {
		v.mu.Lock()
		defer v.mu.Unlock()
		return v.host.DB.Scan(v.keys.All(kind), v.keys.All(kind), func(key string, value []byte) error {
			if visit(key); bytes.Equal(value, sparedMark) {
				v.spared[meta.KeyInode(key)] = true
			}
			return nil
		})
	}
	err := errors.Join(
		each(meta.GarbageKind, func(key string) {
			condemned = append(condemned, garbage{site: v.site(meta.KeyID(key)), inode: meta.KeyInode(key)})
		}),
		each(meta.OrphanKind, func(key string) { orphans = append(orphans, meta.KeyInode(key)) }))
	if err != nil {
		return err
	}
	c := new(Caller)
	for _, g := range condemned {
		if a, err := v.GetAttr(g.inode); err == nil && a.Backing == g.site.disk.ID {
			continue // a key that condemns a live file's only data can only be damage, which is for fsck
		} else if err == nil && a.Flags&meta.Lost != 0 || err != nil && !errors.Is(err, syscall.ENOENT) {
			v.mu.Lock()
			v.spared[g.inode] = true // this copy may be the only one left
			v.mu.Unlock()
		}
		if !g.site.disk.Removed.Load() {
			g.site.condemn(g)
		} else {
			_ = v.apply(c, meta.Change{Key: v.keys.Garbage(g.inode, g.site.disk.ID), Delete: true}) // or else at the next start
		}
	}
	for _, inode := range orphans {
		if n, err := v.hold(inode); err == nil {
			v.mu.Lock()
			if n.Links == 0 {
				v.orphans[inode] = n
			}
			v.mu.Unlock()
			v.release(c, n)
		}
	}
	return nil
}

// eachInode visits every readable inode as it is now, in order, without filling the cache.
func (v *Volume) eachInode(visit func(Attr) error) error {
	page := make([]Attr, 0, scanPage)
	for next := uint64(0); ; {
		page = page[:0]
		v.mu.Lock()
		err := v.journal.Scan(v.keys.All(meta.InodeKind), v.keys.Of(meta.InodeKind, next), func(key string, value []byte) error {
			inode := meta.KeyInode(key)
			if n := v.nodes[inode]; n != nil {
				page = append(page, n.attr())
			} else if record, err := meta.DecodeInode(value); err == nil {
				page = append(page, Attr{Number: inode, Inode: record})
			}
			if next = inode + 1; len(page) == scanPage {
				return meta.ErrStop
			}
			return nil
		})
		v.mu.Unlock()
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(page[i])
		}
		if err != nil || len(page) < scanPage {
			return err
		}
	}
}
