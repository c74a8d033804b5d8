package changelog

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Read returns the sound records of one batch of the log with the given id, in order. whole says that
// they are all that the batch had, so that the next one may follow. A file that is not there has none.
func Read(path string, id, batch uint64) (records []Record, whole bool, err error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	defer func() { _ = f.Close() }()
	half := io.NewSectionReader(f, startOf(batch), halfBytes)
	_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_RANDOM) // most of it is a hole
	// It is read in growing parts, until the records end well inside what has been read.
	for size := firstBytes; ; size *= 4 {
		data := make([]byte, size)
		n, err := half.ReadAt(data, 0)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, false, err
		}
		records, whole, more := parse(data[:n], seedOf(id, batch))
		if !more || n < size {
			return records, whole, nil
		}
	}
}

// parse takes the records from the start of a batch. more says that the next may lie past its end.
func parse(data []byte, seed uint32) (records []Record, whole, more bool) {
	for {
		r, rest, ok := next(data, seed)
		switch {
		case !ok:
			return records, false, cutShort(data)
		case r.Kind == endOfBatch:
			return records, true, false
		}
		records, data = append(records, r), rest
	}
}
