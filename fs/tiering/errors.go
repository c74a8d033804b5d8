package tiering

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/vsdfs/vsdfs/fs"
)

// ErrInvalid is the kind of error of a request that is wrong in itself. The other kinds are those of package fs.
var ErrInvalid = errors.New("invalid request")

// A kindError is of a kind that its text need not mention.
type kindError struct {
	error
	kind error
}

func (e kindError) Unwrap() error { return e.kind }

func errorf(kind error, format string, args ...any) error {
	return kindError{fmt.Errorf(format, args...), kind}
}

func noBacking(name string) error {
	return errorf(fs.ErrNotFound, "there is no backing %q; 'vsdfs backing list' shows them", name)
}

// sizeText and plural write figures as the commands do.
func sizeText(bytes int64) string {
	if bytes <= 0 {
		return "0"
	}
	return humanize.IBytes(uint64(bytes))
}

func plural(n int, noun string) string {
	return humanize.Comma(int64(n)) + " " + english.PluralWord(n, noun, "")
}
