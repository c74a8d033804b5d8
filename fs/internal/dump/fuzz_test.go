package dump

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
)

const soundHead = "vsdfs dump 1\n" + `{"format":2,"owner":"us","generation":2,"time":"2001-02-03T04:05:06Z","final":true}` + "\n"

func lengths(keyBytes, valueBytes uint64) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(nil, keyBytes), valueBytes)
}

func record(key string, value []byte) []byte {
	return slices.Concat(lengths(uint64(len(key)), uint64(len(value))), []byte(key), value)
}

// split is a plain reading of a decompressed stream. whole says that nothing is left over.
func split(stream []byte) (records [][]byte, whole bool) {
	for r := bytes.NewBuffer(stream); r.Len() > 0; {
		keyBytes, keyErr := binary.ReadUvarint(r)
		valueBytes, valueErr := binary.ReadUvarint(r)
		if left := uint64(r.Len()); keyErr != nil || valueErr != nil || keyBytes == 0 || keyBytes > left || valueBytes > left-keyBytes {
			return records, false
		}
		records = append(records, record(string(r.Next(int(keyBytes))), r.Next(int(valueBytes))))
	}
	return records, true
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// FuzzRead gives every dump the right checksum. With compress, body is its records; without, its zstd stream.
func FuzzRead(f *testing.F) {
	encoder, encoderErr := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(windowBytes))
	decoder, decoderErr := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(windowBytes))
	if err := errors.Join(encoderErr, decoderErr); err != nil {
		f.Fatal(err)
	}
	defer decoder.Close()
	sound := slices.Concat(record("S", []byte("{}")), record("k\x00\xff", nil), record("v", bytes.Repeat([]byte("long"), 40)))
	for _, records := range [][]byte{
		sound, nil, sound[:len(sound)-1], record("", []byte("no key")), {1},
		lengths(maxFieldBytes, maxFieldBytes), lengths(1, 1<<40), lengths(1<<63, 1<<63), bytes.Repeat([]byte{0xff}, 11),
	} {
		f.Add(soundHead, records, true)
	}
	const magic = "\x28\xb5\x2f\xfd"
	stream := encoder.EncodeAll(sound, nil)
	for _, stream := range [][]byte{
		stream, stream[:len(stream)-5], encoder.EncodeAll(record("large", make([]byte, 300<<10)), nil),
		slices.Concat(stream[:len(stream)-4], []byte("zstd")),    // its own checksum is wrong
		[]byte(magic + "\x00\xa0" + "\x09\x00\x00x"),             // a window of 1 GiB
		[]byte(magic + "\xa0\x00\x00\x00\x40" + "\x09\x00\x00x"), // one segment of 1 GiB
	} {
		f.Add(soundHead, stream, false)
	}
	for _, head := range []string{"", "vsdfs dump 1\n", "vsdfs dump 0\n{}\n", "vsdfs dump 99\n", "vsdfs dump 1\n{\"format\":99}\n", "vsdfs dump 1\n[\n"} {
		f.Add(head, sound, true)
	}
	path := filepath.Join(f.TempDir(), "x.dump")
	f.Fuzz(func(t *testing.T, head string, body []byte, compress bool) {
		if compress {
			body = encoder.EncodeAll(body, nil)
		}
		file := append([]byte(head), body...)
		sum := sha256.Sum256(file)
		if err := errors.Join(os.RemoveAll(path), os.WriteFile(path, append(file, sum[:]...), 0o600)); err != nil {
			t.Fatal(err)
		}
		if lines := bytes.SplitN(file, []byte("\n"), 3); len(lines) == 3 {
			body = lines[2]
		}
		const maxPlainBytes = 4 << 20
		resetErr := decoder.Reset(bytes.NewReader(body))
		plain, plainErr := io.ReadAll(io.LimitReader(decoder, maxPlainBytes))
		if len(plain) == maxPlainBytes {
			t.Skip("it really holds that much")
		}

		var got [][]byte
		var err error
		allocated := allocatedBy(func() {
			_, err = Read(path, func(key string, value []byte) error {
				got = append(got, record(key, value))
				return nil
			})
		})
		if allocated > uint64(8<<20+64*len(plain)) {
			t.Errorf("%d bytes were allocated for %d of records", allocated, len(plain))
		}
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNewer) {
			t.Errorf("the error is of neither kind: %v", err)
		}
		want, whole := split(plain)
		whole = whole && resetErr == nil && plainErr == nil
		if err == nil && !whole || err != nil && whole && head == soundHead {
			t.Errorf("whole is %v, and Read gave %v", whole, err)
		}
		if err != nil {
			want = want[:min(len(got), len(want))]
		}
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("got %.40q, want %.40q", got, want)
		}
	})
}
