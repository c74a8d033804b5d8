package safety

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
)

const (
	sectorBytes = 512
	fileSectors = 4096
)

// stamped returns contents that start with their version, and are wrong for any other place.
func stamped(version, place uint64, size int) []byte {
	data := pattern(version, place, size)
	binary.LittleEndian.PutUint64(data, version)
	return data
}

// put writes through a new descriptor, and syncs in one of the ways that programs do, or not at
// all. It reports whether the whole file is now durable.
func put(r *rand.Rand, path string, flags int, write func(*os.File) error) (durable bool, err error) {
	how := r.IntN(10)
	if how == 0 {
		flags |= syscall.O_DSYNC
	}
	f, err := os.OpenFile(path, os.O_WRONLY|flags, 0)
	if err != nil {
		return false, err
	}
	defer f.Close()
	if err = write(f); err == nil && how == 1 {
		err = f.Sync()
	} else if err == nil && how == 2 {
		err = syscall.Fdatasync(int(f.Fd()))
	}
	return err == nil && how <= 2, err
}

// An overwriter changes sectors of a sparse file in place, as a database does.
type overwriter struct {
	path           string
	id, version    uint64
	oldest, newest [fileSectors]uint64 // the versions that each sector may have; 0 is a hole
	unsynced       []int
}

func (o *overwriter) work(r *rand.Rand) error {
	first, count, flags := r.IntN(fileSectors-64), 1+r.IntN(64), 0
	if r.IntN(4) == 0 {
		first, count, flags = first&^7, (count+7)&^7, syscall.O_DIRECT
	}
	o.version++
	var data []byte
	for i := first; i < first+count; i++ {
		o.newest[i], o.unsynced = o.version, append(o.unsynced, i)
		data = append(data, stamped(o.version, o.id+uint64(i), sectorBytes)...)
	}
	durable, err := put(r, o.path, flags, func(f *os.File) error { return errorOf(f.WriteAt(data, int64(first)*sectorBytes)) })
	if durable {
		o.keep()
	}
	return err
}

func (o *overwriter) keep() {
	for _, i := range o.unsynced {
		o.oldest[i] = o.newest[i]
	}
	o.unsynced = nil
}

func (o *overwriter) check() error {
	data, err := os.ReadFile(o.path)
	if err != nil {
		return err
	}
	data = append(data, make([]byte, fileSectors*sectorBytes)...)
	for i := range fileSectors {
		sector, want := data[i*sectorBytes:][:sectorBytes], make([]byte, sectorBytes)
		version := binary.LittleEndian.Uint64(sector)
		if version != 0 {
			want = stamped(version, o.id+uint64(i), sectorBytes)
		}
		if intact := bytes.Equal(sector, want); !intact || version < o.oldest[i] || version > o.newest[i] {
			return fmt.Errorf("sector %d has version %d (intact: %v), want %d to %d", i, version, intact, o.oldest[i], o.newest[i])
		}
	}
	// What was seen may still be in a cache only. It counts from the next sync on.
	for _, i := range o.unsynced {
		o.newest[i] = binary.LittleEndian.Uint64(data[i*sectorBytes:])
	}
	return nil
}

// An appender keeps a log, and empties it when it is long.
type appender struct {
	path    string
	id      uint64
	written []byte
	durable int // how much of it
}

func (a *appender) work(r *rand.Rand) error {
	if len(a.written) > mib {
		return a.truncate(0)
	}
	a.id++
	record := pattern(a.id, 0, 1+r.IntN(20*kib))
	a.written = append(a.written, record...)
	durable, err := put(r, a.path, os.O_APPEND, func(f *os.File) error { return errorOf(f.Write(record)) })
	if durable {
		a.keep()
	}
	return err
}

func (a *appender) keep() { a.durable = len(a.written) }

func (a *appender) truncate(size int) error {
	a.durable = min(a.durable, size)
	if err := errors.Join(os.Truncate(a.path, int64(size)), syncPath(a.path)); err != nil {
		return err
	}
	a.written = a.written[:size]
	return nil
}

func (a *appender) check() error {
	data, err := os.ReadFile(a.path)
	if err != nil {
		return err
	}
	if len(data) < a.durable || len(data) > len(a.written) {
		return fmt.Errorf("the log has %d bytes, want %d to %d", len(data), a.durable, len(a.written))
	}
	for i, b := range data {
		if b != a.written[i] && (i < a.durable || b != 0) {
			return fmt.Errorf("byte %d of the log is wrong; %d were acknowledged", i, a.durable)
		}
	}
	return a.truncate(a.durable)
}

// A replacer saves a file by renaming a new one over it, often with no sync, as editors do.
type replacer struct {
	dir                string
	id, oldest, newest uint64 // the file starts empty, as version id
}

func (p *replacer) contents(version uint64) []byte {
	if version == p.id {
		return nil
	}
	return stamped(version, 0, 8+int(version*7919%(96*kib)))
}

func (p *replacer) work(r *rand.Rand) error {
	p.newest++
	draft := filepath.Join(p.dir, "draft")
	if err := writeFile(draft, p.contents(p.newest), r.IntN(4) == 0); err != nil {
		return err
	}
	if err := os.Rename(draft, filepath.Join(p.dir, "file")); err != nil || r.IntN(6) > 0 {
		return err
	}
	err := syncPath(p.dir)
	if err == nil {
		p.keep()
	}
	return err
}

func (p *replacer) keep() { p.oldest = p.newest }

func (p *replacer) check() error {
	data, err := os.ReadFile(filepath.Join(p.dir, "file"))
	if err != nil {
		return err
	}
	version := p.id
	if len(data) >= 8 {
		version = binary.LittleEndian.Uint64(data)
	}
	if whole := bytes.Equal(data, p.contents(version)); !whole || version < p.oldest || version > p.newest {
		return fmt.Errorf("the file has %d bytes of version %x (whole: %v), want %x to %x", len(data), version, whole, p.oldest, p.newest)
	}
	return nil
}
