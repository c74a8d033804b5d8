package text

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns the UTF-8 text in r.
func Decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	starts := func(prefix string) bool {
		head, _ := in.Peek(len(prefix)) // an error comes back on the first read
		return string(head) == prefix
	}
	switch {
	case starts("\x1f\x8b"):
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
		in = bufio.NewReader(unzipped)
	case starts("BZh"):
		in = bufio.NewReader(bzip2.NewReader(in))
	}
	var wide encoding.Encoding
	switch head, _ := in.Peek(4); {
	case starts("PK\x03\x04"), starts("\xfd7zXZ"), starts("\x28\xb5\x2f\xfd"), starts("\x1f\x8b"):
		return nil, errors.New("it is an archive or a workbook; unpack it, or save it as text")
	case starts("\xef\xbb\xbf"):
		for starts("\xef\xbb\xbf") {
			_, _ = in.Discard(3) // they have been peeked at
		}
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	if wide != nil {
		return wide.NewDecoder().Reader(in), nil
	}
	return in, nil
}

// ReadAll returns the text in r, or an error if it is longer than limit bytes.
func ReadAll(r io.Reader, limit int64) ([]byte, error) {
	r, err := Decode(r)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(data)) > limit {
		err = fmt.Errorf("it is larger than the limit of %d MiB", limit>>20)
	}
	return bytes.TrimRight(data, "\x1a"), Cause(err)
}

// Load reads the text of a file, up to limit bytes, and decodes it. What says in an error what the file should be.
func Load[T any](what, path string, limit int64, decode func([]byte) (*T, error)) (*T, error) {
	var value *T
	data, err := readFile(path, limit)
	if err == nil {
		value, err = decode(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %q: %w", what, path, err)
	}
	return value, nil
}

func readFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, Cause(err)
	}
	defer file.Close()
	return ReadAll(file, limit)
}

// Cause strips the operation and path from a file error, for a message that names the file itself.
func Cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
