package check

import (
	"fmt"
	"os"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const lostFoundName = "lost+found"

// reconnect puts whatever the root does not lead to in lost+found.
func (v *volume) reconnect() error {
	root := v.row(meta.RootInode)
	root.holder, root.marks = meta.RootInode, root.marks|reached
	var lost []uint64
	for i := range v.rows {
		r := &v.rows[i]
		if r.names > 0 || r == root || r.mode == 0 || r.is(orphaned) {
			continue
		}
		switch {
		case r.is(touched) && r.is(rebuilt) && r.isRegular(): // placeStrays has told of it
		case r.is(rebuilt) && r.isRegular():
			v.found(strayData, r.number, toLostFound, "its data on backing %s has no record and no name", v.backingName(r.backing))
		default:
			v.found(unreachable, r.number, toLostFound, "this %s has no name", kindNames[r.kind()])
		}
		r.marks |= reached
		lost = append(lost, r.number)
	}
	for i := range v.rows {
		if r := &v.rows[i]; r.isDir() && !r.is(orphaned) {
			cut, err := v.climb(r)
			if err != nil {
				return err
			} else if cut != nil {
				lost = append(lost, cut.number)
			}
		}
	}
	if len(lost) == 0 {
		return nil
	}
	if err := v.openLostFound(); err != nil {
		return err
	}
	for _, inode := range lost {
		if err := v.enter(v.row(v.lostFound), fmt.Sprintf("#%d", inode), v.row(inode)); err != nil {
			return err
		}
	}
	return nil
}

// climb follows a directory's holders. If they go round, it cuts the ring and returns the loose end.
func (v *volume) climb(start *row) (cut *row, err error) {
	r := start
	for ; !r.is(reached | climbing); r = v.row(r.holder) {
		r.marks |= climbing
	}
	if !r.is(reached) {
		cut = r
	}
	for r = start; !r.is(reached); r = v.row(r.holder) {
		r.marks |= reached
	}
	if cut == nil {
		return nil, nil
	}
	v.found(cycle, cut.number, toLostFound, "this directory lies inside itself")
	key, err := v.entryOf(cut)
	if err != nil {
		return nil, err
	}
	holder := v.row(cut.holder)
	holder.entries--
	holder.subdirs--
	cut.names = 0
	v.dropEntry(holder, key)
	return cut, nil
}

// openLostFound finds or makes the directory. A tenant may have made something of that name, to
// be given what is not theirs: only a directory that nobody else can enter will do.
func (v *volume) openLostFound() error {
	for attempt := 0; ; attempt++ {
		name := numbered(lostFoundName, attempt)
		value, taken, err := v.db.Get(v.keys.Entry(meta.RootInode, name))
		if err != nil {
			return err
		}
		if !taken {
			v.lostFound = v.newNumber()
			v.addRows([]row{{number: v.lostFound, mode: privateDir, marks: rebuilt | reached}})
			return v.enter(v.row(meta.RootInode), name, v.row(v.lostFound))
		}
		e, _ := meta.DecodeEntry(value) // a damaged one has no row
		if r := v.row(e.Inode); r != nil && r.mode == privateDir && r.holder == meta.RootInode {
			value, _, err := v.db.Get(v.keys.Of(meta.InodeKind, r.number))
			if n, ok := decodeInode(r.number, value); err != nil || ok && int(n.UID) == os.Geteuid() {
				v.lostFound = r.number
				return err
			}
		}
	}
}

// enter gives child a name in dir: the one given, or the like.
func (v *volume) enter(dir *row, name string, child *row) error {
	for attempt := 0; ; attempt++ {
		key := v.keys.Entry(dir.number, numbered(name, attempt))
		if _, taken, err := v.db.Get(key); err != nil {
			return err
		} else if !taken {
			v.w.set(key, meta.Entry{Inode: child.number, Type: child.kind()}.Encode())
			link(dir, child)
			dir.marks, child.marks = dir.marks|touched, child.marks|touched
			return nil
		}
	}
}

func numbered(name string, n int) string {
	if n == 0 {
		return name
	}
	return fmt.Sprintf("%s.%d", name, n)
}
