package safety

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// A draw picks one operation's arguments, and remembers them.
type draw struct {
	*rand.Rand
	plain *side
	drawn []string
	paths []string
	slots []int
}

var names = []string{"a", "b", "c", "d", "e", "f", "\xff\xfe \n", strings.Repeat("n", 255)}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func oneOf[T any](d *draw, choices ...T) T { return noted(d, pick(d.Rand, choices...)) }

func noted[T any](d *draw, value T) T {
	d.drawn = append(d.drawn, fmt.Sprint(value))
	return value
}

// name picks a path in the tree that is mostly taken, and newName one that is mostly free.
func (d *draw) name() string    { return d.prefer(true) }
func (d *draw) newName() string { return d.prefer(false) }

func (d *draw) prefer(taken bool) string {
	name := d.anyName()
	for tries := d.IntN(5); tries > 0 && (unix.Lstat(d.plain.path(name), new(unix.Stat_t)) == nil) != taken; tries-- {
		name = d.anyName()
	}
	if d.IntN(200) == 0 {
		name += strings.Repeat("x", 255)
	}
	d.paths = append(d.paths, name, path.Dir(name))
	return noted(d, name)
}

// anyName picks a path, mostly in a directory that exists.
func (d *draw) anyName() string {
	name := pick(d.Rand, names...)
	for depth := 0; depth < 3 && d.IntN(3) > 0; depth++ {
		var st unix.Stat_t
		if err := unix.Stat(d.plain.path(name), &st); (err != nil || st.Mode&unix.S_IFMT != unix.S_IFDIR) && d.IntN(20) > 0 {
			break
		}
		name += "/" + pick(d.Rand, names...)
	}
	return name
}

// slot picks a place for an open file, mostly one that has a file.
func (d *draw) slot() int {
	slot := d.IntN(openSlots)
	for tries := 0; d.plain.files[slot] < 0 && tries < 4; tries++ {
		slot = d.IntN(openSlots)
	}
	d.slots = append(d.slots, slot)
	return noted(d, slot)
}

// mode picks permission bits.
func (d *draw) mode() uint32 {
	mode := pick[uint32](d.Rand, 0o777, 0o777, 0o777, 0o775, 0o770, 0o755, 0o711, 0o666, 0o640, 0o1777, 0o2777, 0o2775, 0o2666, 0o4777, 0o6777)
	d.drawn = append(d.drawn, fmt.Sprintf("%o", mode))
	return mode
}

// span picks a place in a file, in whole pages half of the time.
func (d *draw) span() (off int64, size int) {
	off, size = d.Int64N(pick[int64](d.Rand, 1, 16*kib, 256*kib, 2*mib)), 1+d.IntN(pick(d.Rand, 100, 12*kib, 12*kib, 200*kib))
	if d.IntN(2) == 0 {
		off, size = off&^4095, (size+4095)&^4095
	}
	return noted(d, off), noted(d, size)
}

// acl picks an access control list, as an extended attribute's value.
func (d *draw) acl() []byte {
	const anyone = 1<<32 - 1
	list := binary.LittleEndian.AppendUint32(nil, 2)
	add := func(tag uint16, id uint32, rights ...uint16) {
		list = binary.LittleEndian.AppendUint16(list, tag)
		list = binary.LittleEndian.AppendUint16(list, oneOf(d, rights...))
		list = binary.LittleEndian.AppendUint32(list, id)
	}
	extended := d.IntN(4) > 0
	add(0x01, anyone, 7, 7, 6)
	if extended {
		add(0x02, oneOf[uint32](d, 1001, 1002, 1003), 7, 5, 0)
	}
	add(0x04, anyone, 7, 5)
	if extended {
		add(0x08, oneOf[uint32](d, 2001, 2002), 7, 4)
		add(0x10, anyone, 7, 6, 5)
	}
	add(0x20, anyone, 7, 7, 5, 0)
	return list
}

// farOffset picks a place that no file can reach.
func (d *draw) farOffset() int64 {
	return noted(d, math.MaxInt64-pick[int64](d.Rand, 0, 1, 4095, 4096, mib, 1<<62))
}

// A sighting is what stat says of a path or an open file.
type sighting struct {
	what string
	unix.Stat_t
	err error
}

func (s sighting) String() string { return s.what + ": " + outcome(describeStat(&s.Stat_t), s.err) }

// timesMoved has one bit for a file's new modification time, and one for a new change time.
func timesMoved(before, after sighting) (bits int) {
	if before.err != nil || after.err != nil || before.Ino != after.Ino {
		return 0
	}
	if before.Mtim != after.Mtim {
		bits |= 1
	}
	if before.Ctim != after.Ctim {
		bits |= 2
	}
	return bits
}

func (d *draw) statTouched(s *side) (seen []sighting) {
	for _, name := range d.paths {
		at := sighting{what: fmt.Sprintf("%.20q", name)}
		at.err = unix.Lstat(s.path(name), &at.Stat_t)
		seen = append(seen, at)
	}
	for _, slot := range d.slots {
		at := sighting{what: fmt.Sprint("slot ", slot)}
		at.err = unix.Fstat(s.files[slot], &at.Stat_t)
		seen = append(seen, at)
	}
	return seen
}
