package changelog

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A record is the length of its body and a checksum, in 4 little-endian bytes each, then the body: a
// Kind, and items that each start with a tag. The checksum also covers the log's id and the batch's
// number, so what an earlier batch left in the same place does not count.
const (
	headerBytes = 8
	halfBytes   = 16 << 20
)

// A Kind says how a record's changes must be committed.
type Kind byte

// The kinds of record.
const (
	// The changes of an Operation stand or fall together with those of the batch's others.
	Operation Kind = 1 + iota
	// A Loose change depends on no other in its batch, unless one of those has the same key.
	Loose
	endOfBatch
)

// The tags of items, and what follows each. A number is a varint, and so is the length before a string.
const (
	setTag     = 1 + iota // key, value
	deleteTag             // key
	barrierTag            // backing, replaced inode, replacement inode, size, space, time, cache
)

// A Record is what one request changed.
type Record struct {
	Kind     Kind
	Changes  []meta.Change
	Barriers []Barrier
}

// A Barrier says that an operation must not be committed before some unsynced data is durable: that
// of a file which it puts in place of another.
type Barrier struct {
	Backing               uint32 // that has the data
	Replaced, Replacement uint64
	Size, Used            int64 // of the replacement
	Written               int64 // when its data last changed, in Unix nanoseconds; 0 if that is not known
	// Cache is the backing.CacheID under which the data was written, or empty if the backing was out of order.
	Cache string
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seedOf starts the checksum of each record of a batch.
func seedOf(id, batch uint64) uint32 {
	return crc32.Checksum(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, id), batch), castagnoli)
}

func appendString[T string | []byte](b []byte, s T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

func appendChange(b []byte, c meta.Change) []byte {
	if c.Delete {
		return appendString(append(b, deleteTag), c.Key)
	}
	return appendString(appendString(append(b, setTag), c.Key), c.Value)
}

func appendBarrier(b []byte, barrier Barrier) []byte {
	b = append(b, barrierTag)
	for _, n := range [...]uint64{uint64(barrier.Backing), barrier.Replaced, barrier.Replacement, uint64(barrier.Size), uint64(barrier.Used), uint64(barrier.Written)} {
		b = binary.AppendUvarint(b, n)
	}
	return appendString(b, barrier.Cache)
}

// finish fills in the header of a record.
func finish(record []byte, seed uint32) {
	body := record[headerBytes:]
	binary.LittleEndian.PutUint32(record, uint32(len(body)))
	binary.LittleEndian.PutUint32(record[4:], crc32.Update(seed, castagnoli, body))
}

// next returns the sound record that b starts with, if there is one, and what follows it.
func next(b []byte, seed uint32) (r Record, rest []byte, ok bool) {
	if len(b) <= headerBytes {
		return r, nil, false
	}
	size, sum := binary.LittleEndian.Uint32(b), binary.LittleEndian.Uint32(b[4:])
	if b = b[headerBytes:]; size == 0 || uint64(size) > uint64(len(b)) || crc32.Update(seed, castagnoli, b[:size]) != sum {
		return r, nil, false
	}
	r, ok = decode(b[:size])
	return r, b[size:], ok
}

func decode(body []byte) (r Record, ok bool) {
	r.Kind, body = Kind(body[0]), body[1:]
	ok = r.Kind >= Operation && r.Kind <= endOfBatch
	number := func() uint64 {
		n, size := binary.Uvarint(body)
		ok, body = ok && size > 0, body[max(size, 0):]
		return n
	}
	text := func() (b []byte) {
		size := number()
		if ok = ok && size <= uint64(len(body)); ok {
			b, body = body[:size:size], body[size:]
		}
		return b
	}
	for ok && len(body) > 0 {
		tag := body[0]
		switch body = body[1:]; tag {
		case setTag:
			r.Changes = append(r.Changes, meta.Change{Key: string(text()), Value: text()})
		case deleteTag:
			r.Changes = append(r.Changes, meta.Change{Key: string(text()), Delete: true})
		case barrierTag:
			r.Barriers = append(r.Barriers, Barrier{uint32(number()), number(), number(), int64(number()), int64(number()), int64(number()), string(text())})
		default:
			ok = false
		}
	}
	return r, ok
}

// cutShort reports whether b ends before the record that it starts with would.
func cutShort(b []byte) bool {
	return len(b) <= headerBytes || uint64(binary.LittleEndian.Uint32(b)) > uint64(len(b)-headerBytes)
}
