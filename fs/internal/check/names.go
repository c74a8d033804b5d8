package check

import (
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const dropName = "remove the name"

// findLostDirectories gives a row to the root, and to each inode that has entries but no usable record.
func (v *volume) findLostDirectories() error {
	var added []row
	var last uint64
	need := func(dir uint64) {
		if dir == last || !possible(dir) {
			return
		}
		last, v.highest = dir, max(v.highest, dir)
		if r := v.row(dir); r == nil {
			added = append(added, row{number: dir, mode: privateDir, marks: rebuilt})
		} else if r.mode == 0 {
			r.mode = privateDir
		}
	}
	need(meta.RootInode)
	err := v.scan(v.keys.All(meta.EntryKind), func(key string, _ []byte) error {
		need(meta.KeyInode(key))
		return nil
	})
	v.addRows(added)
	return err
}

// countNames goes through the entries. A directory keeps one name: that in its recorded parent, if any.
func (v *volume) countNames() error {
	type claim struct {
		key        string
		dir, child *row
	}
	var otherParents []claim
	accept := func(c claim) {
		if c.child.isDir() && (c.child.names > 0 || c.child.number == meta.RootInode) {
			v.found(badEntry, c.child.number, dropName, "this directory has a second name, %q in directory %d", meta.EntryName(c.key), c.dir.number)
			v.dropEntry(c.dir, c.key)
			return
		}
		link(c.dir, c.child)
	}
	err := v.scan(v.keys.All(meta.EntryKind), func(key string, value []byte) error {
		c := claim{dir: v.row(meta.KeyInode(key))}
		switch c.key, c.child = v.checkEntry(c.dir, key, value); {
		case c.child == nil:
			v.dropEntry(c.dir, key)
		case c.child.isDir() && c.child.parent != c.dir.number:
			otherParents = append(otherParents, c)
		default:
			accept(c)
		}
		return nil
	})
	for _, c := range otherParents {
		accept(c)
	}
	return err
}

func link(dir, child *row) {
	child.names++
	child.holder = dir.number
	if dir.entries++; child.isDir() {
		dir.subdirs++
	}
}

func (v *volume) dropEntry(dir *row, key string) {
	if v.w.remove(key); dir != nil {
		dir.marks |= touched
	}
}

// checkEntry returns an entry's right key and its inode, or nil if the entry must go.
func (v *volume) checkEntry(dir *row, key string, value []byte) (string, *row) {
	parent, name := meta.KeyInode(key), meta.EntryName(key)
	e, err := meta.DecodeEntry(value)
	child := v.row(e.Inode)
	switch {
	case dir == nil || !dir.isDir():
		v.found(badEntry, parent, dropName, "it has the entry %q, but is no directory", name)
	case !meta.ValidName(name):
		v.found(badEntry, parent, dropName, "it has an entry with the impossible name %q", name)
	case err != nil:
		v.found(badRecord, parent, dropName, "its entry %q is damaged", name)
	case child == nil || child.mode == 0:
		v.found(danglingEntry, parent, dropName, "its entry %q stands for inode %d, of which nothing is left", name, e.Inode)
	default:
		right := v.keys.Entry(parent, name)
		if right != key {
			if _, taken, _ := v.db.Get(right); taken { // readKeys has read it already
				v.found(badEntry, parent, dropName, "it has the entry %q twice", name)
				return "", nil
			}
			v.found(badEntry, parent, "file it rightly", "its entry %q is filed where no lookup finds it", name)
		}
		if e.Type != child.kind() {
			v.found(wrongType, e.Inode, "correct the entry", "it is a %s, and its entry %q says otherwise", kindNames[child.kind()], name)
		}
		if right != key || e.Type != child.kind() {
			v.w.remove(key)
			v.w.set(right, meta.Entry{Inode: e.Inode, Type: child.kind()}.Encode())
		}
		return right, child
	}
	return "", nil
}

func (v *volume) readOrphans() error {
	return v.scan(v.keys.All(meta.OrphanKind), func(key string, _ []byte) error {
		switch r := v.row(meta.KeyInode(key)); {
		case r == nil || !r.is(unlinked) || r.names+r.entries > 0 || r.number == meta.RootInode:
			v.found(strayKey, meta.KeyInode(key), "remove the key", "an orphan key has it as deleted but open, which it is not")
		case v.restored != nil && r.backing != 0 && !v.dataLost(r): // it may have been given a name since
		default:
			r.marks |= orphaned
			v.pending[pendingOrphans]++
			return nil
		}
		v.w.remove(key)
		return nil
	})
}

// entryOf finds the key of the name that child's holder has for it; there is none if a repair
// would have made it.
func (v *volume) entryOf(child *row) (key string, err error) {
	err = v.scan(v.keys.Of(meta.EntryKind, child.holder), func(k string, value []byte) error {
		if e, err := meta.DecodeEntry(value); err == nil && e.Inode == child.number {
			key = k
			return meta.ErrStop
		}
		return nil
	})
	return key, err
}

// namePaths gives the findings their paths, in one more scan.
func (v *volume) namePaths() error {
	const maxDepth = 64
	names := map[uint64]string{}
	climb := func(inode uint64, visit func(*row)) (rooted bool) {
		r := v.row(inode)
		for depth := 0; r != nil && r.number != meta.RootInode && depth < maxDepth; depth++ {
			visit(r)
			r = v.row(r.holder)
		}
		return r != nil && r.number == meta.RootInode
	}
	for _, f := range v.Listed {
		climb(f.Inode, func(r *row) { names[r.number] = "" })
	}
	var err error
	if len(names) > 0 {
		err = v.scan(v.keys.All(meta.EntryKind), func(key string, value []byte) error {
			e, damaged := meta.DecodeEntry(value)
			if _, wanted := names[e.Inode]; wanted && damaged == nil && v.row(e.Inode).holder == meta.KeyInode(key) {
				names[e.Inode] = meta.EntryName(key)
			}
			return nil
		})
	}
	for i, f := range v.Listed {
		var parts []string
		if climb(f.Inode, func(r *row) { parts = append(parts, names[r.number]) }) && !slices.Contains(parts, "") {
			slices.Reverse(parts)
			v.Listed[i].Path = "/" + strings.Join(parts, "/")
		}
	}
	return err
}
