package dump

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A dump is the version line; the Header, as a line of JSON; one zstd stream of records, each two
// varint lengths, a key and a value; and the SHA-256 of all that.
const (
	versionLine = "vsdfs dump %d\n"
	version     = 1

	maxHeaderBytes = 32 << 10
	maxFieldBytes  = 256 << 20
	trustedBytes   = 64 << 10
	windowBytes    = 1 << 20
)

var (
	// ErrNewer is wrapped by the error for a dump that a later version wrote.
	ErrNewer = errors.New("upgrade vsdfs")
	// ErrDamaged is wrapped by the error for a dump that is not as it was written.
	ErrDamaged = errors.New("is damaged")
)

// A Header says what a dump is of.
type Header struct {
	Format  int    `json:"format"` // of the keys and records
	Owner   string `json:"owner"`  // the state folder's identity
	State   string `json:"state"`  // and its path
	Backing uint32 `json:"backing"`
	// Generation and Sequence order the dumps of one owner, whatever the clock did.
	Generation uint64    `json:"generation"`
	Sequence   uint64    `json:"sequence"`
	Time       time.Time `json:"time"`
	// Final says that the daemon made it after its last change, as it stopped.
	Final bool `json:"final"`
}

// Compare is positive if h is the later dump.
func (h Header) Compare(other Header) int {
	return cmp.Or(cmp.Compare(h.Generation, other.Generation), cmp.Compare(h.Sequence, other.Sequence))
}

func (h Header) name() string { return fmt.Sprintf("%016x-%016x", h.Generation, h.Sequence) }

// Write dumps one snapshot of db. It leaves out heat, which is soon learnt again, and the keys that
// are about the database itself.
func Write(w io.Writer, h Header, db *meta.DB) error {
	sum := sha256.New()
	summed := io.MultiWriter(w, sum)
	h.Format = meta.FormatVersion
	header, err := json.Marshal(h)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(summed, versionLine+"%s\n", version, header); err != nil {
		return err
	}
	stream, err := zstd.NewWriter(summed, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(windowBytes), zstd.WithLowerEncoderMem(true))
	if err != nil {
		return err
	}
	var record []byte
	err = db.Scan("", "", func(key string, value []byte) error {
		if _, kind, _ := meta.ParseKey(key); kind == meta.HeatKind || key[:1] == meta.CommitPrefix || key[:1] == meta.HorizonPrefix {
			return nil
		}
		record = binary.AppendUvarint(binary.AppendUvarint(record[:0], uint64(len(key))), uint64(len(value)))
		record = append(append(record, key...), value...)
		_, err := stream.Write(record)
		return err
	})
	if err = cmp.Or(err, stream.Close()); err != nil {
		return err
	}
	if err := db.Verify(); err != nil { // the scan has passed over what is damaged
		return err
	}
	_, err = w.Write(sum.Sum(nil))
	return err
}

// ReadHeader returns a dump's header, and checks nothing beyond it.
func ReadHeader(path string) (Header, error) {
	f, err := os.Open(path)
	if err != nil {
		return Header{}, err
	}
	defer func() { _ = f.Close() }()
	h, _, err := readHeader(f)
	return h, err
}

func readHeader(f *os.File) (h Header, length int64, err error) {
	start, err := io.ReadAll(io.LimitReader(f, maxHeaderBytes))
	if err != nil {
		return h, 0, err
	}
	lines := bytes.SplitAfterN(start, []byte("\n"), 3)
	var found int
	_, err = fmt.Sscanf(string(lines[0]), versionLine, &found)
	switch {
	case found > version:
		return h, 0, fmt.Errorf("dump %s has version %d, and this vsdfs knows up to %d; %w", f.Name(), found, version, ErrNewer)
	case err != nil || found < 1 || len(lines) < 3 || json.Unmarshal(lines[1], &h) != nil:
		return h, 0, damaged(f, "its header is unreadable")
	case h.Format > meta.FormatVersion:
		return h, 0, fmt.Errorf("dump %s holds state of format %d, and this vsdfs knows up to %d; %w", f.Name(), h.Format, meta.FormatVersion, ErrNewer)
	}
	return h, int64(len(lines[0]) + len(lines[1])), nil
}

func damaged(f *os.File, how string) error {
	return fmt.Errorf("dump %s %w: %s", f.Name(), ErrDamaged, how)
}

// Read checks a whole dump against its checksum, and then visits its keys in order, until visit
// returns meta.ErrStop. With a nil visit it only checks.
func Read(path string, visit func(key string, value []byte) error) (Header, error) {
	f, err := os.Open(path)
	if err != nil {
		return Header{}, err
	}
	defer func() { _ = f.Close() }()
	h, start, err := readHeader(f)
	if err != nil {
		return h, err
	}
	end, err := verify(f, start)
	if err != nil || visit == nil {
		return h, err
	}
	stream, err := zstd.NewReader(io.NewSectionReader(f, start, end-start), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(windowBytes))
	if err != nil {
		return h, err
	}
	defer stream.Close()
	for records := bufio.NewReader(stream); ; {
		if _, err := records.Peek(1); errors.Is(err, io.EOF) {
			return h, nil
		} else if err != nil { // read on, and zstd would hand over the block that it has just rejected
			return h, damaged(f, err.Error())
		}
		key, value, err := readRecord(records)
		if err != nil {
			return h, damaged(f, err.Error())
		}
		if err := visit(key, value); errors.Is(err, meta.ErrStop) {
			return h, nil
		} else if err != nil {
			return h, err
		}
	}
}

// verify returns where the records end.
func verify(f *os.File, start int64) (end int64, err error) {
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return 0, err
	}
	if end = size - sha256.Size; end < start {
		return 0, damaged(f, "it is cut short")
	}
	sum, stored := sha256.New(), make([]byte, sha256.Size)
	if _, err := io.Copy(sum, io.NewSectionReader(f, 0, end)); err != nil {
		return 0, err
	}
	if _, err := f.ReadAt(stored, end); err != nil {
		return 0, err
	}
	if !bytes.Equal(stored, sum.Sum(nil)) {
		return 0, damaged(f, "its checksum is wrong")
	}
	return end, nil
}

func readRecord(r *bufio.Reader) (key string, value []byte, err error) {
	keyBytes, keyErr := binary.ReadUvarint(r)
	valueBytes, valueErr := binary.ReadUvarint(r)
	if err := cmp.Or(keyErr, valueErr); err != nil {
		return "", nil, err
	}
	if keyBytes == 0 || max(keyBytes, valueBytes) > maxFieldBytes {
		return "", nil, errors.New("a record has an impossible length")
	}
	// A large length is believed only as far as the bytes keep coming.
	var both []byte
	for size := int(keyBytes + valueBytes); len(both) < size; {
		have := len(both)
		both = append(both, make([]byte, min(size-have, max(have, trustedBytes)))...)
		if _, err := io.ReadFull(r, both[have:]); err != nil {
			return "", nil, err
		}
	}
	return string(both[:keyBytes]), both[keyBytes:], nil
}

// Configuration returns a dump's own record, backings, volumes and models, by key.
func Configuration(path string) (Header, map[string][]byte, error) {
	records := map[string][]byte{}
	h, err := Read(path, func(key string, value []byte) error {
		if key >= meta.SettingPrefix { // they all sort before it
			return meta.ErrStop
		}
		records[key] = value
		return nil
	})
	return h, records, err
}
