package tracefile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/text"
)

// Limits of a trace.
const (
	MaxRecords = 10_000_000
	maxLines   = 100_000_000
	maxLine    = 64 << 10
	maxAddress = 1 << 60
	maxSize    = 1 << 40
	maxTime    = 10 * 365 * 24 * time.Hour
	sniffLines = 200
)

// A Trace is what Read found.
type Trace struct {
	Format  string
	Records []blockio.Record // in the file's order, with the earliest arrival at 0
	Skipped int              // rows that move no data: flushes, discards and empty requests
}

type line struct {
	number int
	text   string
}

type parser interface {
	parse(l line, t *Trace) error
	finish(t *Trace) error
}

// Read parses a trace. An empty format is detected; columns, if not empty, describes a table.
func Read(r io.Reader, format, columns string) (*Trace, error) {
	r, err := text.Decode(r)
	if err != nil {
		return nil, err
	}
	in := newLines(r)
	var head []line
	for len(head) < sniffLines && in.next() {
		head = append(head, in.line)
	}
	if in.err != nil {
		return nil, in.err
	}
	t := &Trace{}
	p, head, err := choose(head, strings.ToLower(format), columns, t)
	if err != nil {
		return nil, err
	}
	for i := 0; i < len(head) || in.next(); i++ {
		l := in.line
		if i < len(head) {
			l = head[i]
		}
		if err := p.parse(l, t); err != nil {
			return nil, fmt.Errorf("line %d: %w", l.number, err)
		}
		if len(t.Records) > MaxRecords {
			return nil, fmt.Errorf("it has more than %d requests; split it", MaxRecords)
		}
	}
	if in.err != nil {
		return nil, in.err
	}
	if len(t.Records) == 0 {
		return nil, errors.New("it holds no reads or writes")
	}
	if err := p.finish(t); err != nil {
		return nil, err
	}
	first := slices.MinFunc(t.Records, func(a, b blockio.Record) int { return cmp.Compare(a.Arrival, b.Arrival) }).Arrival
	for i := range t.Records {
		t.Records[i].Arrival -= first
	}
	return t, nil
}

// lines yields the lines that hold anything, whatever ends them.
type lines struct {
	scanner *bufio.Scanner
	line    line
	err     error
}

func newLines(r io.Reader) *lines {
	s := bufio.NewScanner(r)
	s.Buffer(make([]byte, maxLine), maxLine)
	s.Split(splitLines)
	return &lines{scanner: s}
}

func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	i := bytes.IndexAny(data, "\r\n")
	if i < 0 {
		return bufio.ScanLines(data, atEOF)
	}
	end := i
	for end < len(data) && end < i+2 && data[end] == '\r' {
		end++
	}
	switch {
	case end == len(data) && !atEOF:
		return 0, nil, nil
	case end < len(data) && data[end] == '\n':
		return end + 1, data[:i], nil
	}
	return i + 1, data[:i], nil
}

var spaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\ufeff", "", "\u200b", "", "\x1a", "")

func (in *lines) next() bool {
	for in.scanner.Scan() {
		in.line = line{in.line.number + 1, spaces.Replace(in.scanner.Text())}
		switch {
		case strings.ContainsRune(in.line.text, 0):
			in.err = fmt.Errorf("line %d is binary data, not text; for blktrace's output, run blkparse first", in.line.number)
			return false
		case in.line.number > maxLines:
			in.err = fmt.Errorf("it has more than %d lines; split it", maxLines)
			return false
		case strings.Trim(in.line.text, " \t,;|\"") != "":
			return true
		}
	}
	if in.err = text.Cause(in.scanner.Err()); errors.Is(in.err, bufio.ErrTooLong) {
		in.err = fmt.Errorf("line %d is longer than %d KiB, so this is not a trace", in.line.number+1, maxLine>>10)
	} else if in.err != nil && in.line.number > 0 {
		in.err = fmt.Errorf("after line %d: %w; the file is damaged or cut short", in.line.number, in.err)
	}
	return false
}

// check refuses a request that no device could have served.
func check(r blockio.Record) error {
	switch {
	case r.Address < 0 || r.Address > maxAddress:
		return errors.New("the address is not between 0 and 2^60 bytes")
	case r.Size < 0 || r.Size > maxSize:
		return errors.New("the size is not between 0 and 2^40 bytes")
	case r.Service < 0 || r.Service > 24*time.Hour:
		return errors.New("the service time is negative or over a day; check its unit")
	case r.Arrival.Abs() > maxTime:
		return errors.New("the time is more than ten years from the first row's; check its unit")
	}
	return nil
}
