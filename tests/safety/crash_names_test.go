package safety

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// A renamer makes, links, renames and deletes files. After a crash its directory must be as it
// was at some moment since the last sync.
type renamer struct {
	dir     string
	serial  uint64
	history []listing       // from the last one acknowledged
	synced  map[uint64]bool // the files whose contents are acknowledged
	written []uint64        // the files that have been written whole since keep or check
}

// A listing gives each name the serial number of its file.
type listing map[string]uint64

func newRenamer(dir string, id uint64) *renamer {
	return &renamer{dir: dir, serial: id, history: []listing{{"file": id}}, synced: map[uint64]bool{}}
}

func contentsOf(serial uint64) []byte { return pattern(serial, 0, 1+int(serial*7919%(32*kib))) }

func (n *renamer) work(r *rand.Rand) error {
	next := maps.Clone(n.history[len(n.history)-1])
	n.history = append(n.history, next)
	name, other := fmt.Sprint(r.IntN(12)), fmt.Sprint(r.IntN(12))
	path, otherPath := filepath.Join(n.dir, name), filepath.Join(n.dir, other)
	switch choice := r.IntN(8); {
	case next[name] == 0:
		n.serial++
		next[name] = n.serial
		return n.create(path, r.IntN(2) == 0)
	case choice < 2 && next[other] != next[name]:
		next[other] = next[name]
		delete(next, name)
		return os.Rename(path, otherPath)
	case choice == 2 && next[other] == 0:
		next[other] = next[name]
		return os.Link(path, otherPath)
	case choice == 3:
		return n.acknowledge(syncPath(n.dir))
	}
	delete(next, name)
	f, err := os.OpenFile(path, os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := os.Remove(path); err != nil || r.IntN(4) > 0 {
		return err
	}
	return n.acknowledge(syncPath(n.dir)) // while the file is open and has no name
}

func (n *renamer) create(path string, durably bool) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err = f.Write(contentsOf(n.serial)); err != nil {
		return err
	}
	if n.written = append(n.written, n.serial); !durably {
		return nil
	}
	err = n.acknowledge(f.Sync())
	n.synced[n.serial] = err == nil
	return err
}

func (n *renamer) acknowledge(err error) error {
	if err == nil {
		n.history = n.history[len(n.history)-1:]
	}
	return err
}

func (n *renamer) keep() {
	for _, serial := range n.written {
		n.synced[serial] = true
	}
	n.history, n.written = n.history[len(n.history)-1:], nil
}

func (n *renamer) check() error {
	var errs []error
	n.written = nil
	for _, l := range slices.Backward(n.history) {
		err := n.compare(l)
		if err == nil {
			n.history = []listing{l}
			return syncPath(n.dir)
		}
		errs = append(errs, err)
	}
	return fmt.Errorf("the directory was never like this since the last sync: %w", errors.Join(errs...))
}

func (n *renamer) compare(l listing) error {
	entries, err := os.ReadDir(n.dir)
	if err != nil || len(entries) != len(l) {
		return errors.Join(err, fmt.Errorf("it has %v, not %v", entries, l))
	}
	links := map[uint64]int{}
	for _, serial := range l {
		links[serial]++
	}
	for name, serial := range l {
		path := filepath.Join(n.dir, name)
		var st syscall.Stat_t
		if err := syscall.Stat(path, &st); err != nil || int(st.Nlink) != links[serial] {
			return errors.Join(err, fmt.Errorf("%s is not file %x", name, serial))
		}
		data, err := os.ReadFile(path)
		want := contentsOf(serial)
		if !n.synced[serial] {
			want = want[:min(len(want), len(data))]
			for i := range want {
				if data[i] == 0 {
					want[i] = 0
				}
			}
		}
		if err != nil || !bytes.Equal(data, want) {
			return errors.Join(err, fmt.Errorf("%s has %d bytes that are not file %x (synced: %v)", name, len(data), serial, n.synced[serial]))
		}
	}
	return nil
}
