package tracefile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// other stands for a request that moves no data.
const other = blockio.Op(2)

var opWords = map[string]blockio.Op{
	"r": blockio.Read, "rd": blockio.Read, "read": blockio.Read, "rs": blockio.Read, "ra": blockio.Read, "rm": blockio.Read,
	"w": blockio.Write, "wr": blockio.Write, "write": blockio.Write, "ws": blockio.Write, "wm": blockio.Write, "wsm": blockio.Write, "wfs": blockio.Write,
	"d": other, "discard": other, "trim": other, "f": other, "flush": other, "sync": other, "fsync": other,
}

// A table parses rows by a layout.
type table struct {
	format    string
	separator separator
	layout    layout
	header    []string
	first     int // the line of the first request
	width     int // and its number of cells

	row       []string
	epoch     *number       // the first row's time: absolute times overflow as nanoseconds
	clock     time.Duration // when the next request arrives, if no column says
	streams   map[[2]string]int
	firstHost string
}

func (p *table) parse(l line, t *Trace) error {
	if isComment(l) {
		return nil
	}
	p.row = p.separator.split(l.text, p.row)
	if slices.Equal(p.row, p.header) {
		return nil // files joined end to end
	}
	for r, c := range p.layout {
		if c.number > len(p.row) {
			return fmt.Errorf("it has %d columns, and the %s should be in column %d; mend or remove the row", len(p.row), roleNames[r], c.number)
		}
	}
	if p.format != "spc" && len(p.row) > max(p.width, len(p.header)) && p.row[len(p.row)-1] != "" {
		return fmt.Errorf("it has %d columns where line %d has %d; mend or remove the row", len(p.row), p.first, p.width)
	}
	r, err := p.record()
	if err == nil {
		err = check(r)
	}
	switch {
	case err != nil:
		return err
	case r.Op == other || r.Size == 0:
		t.Skipped++
	default:
		t.Records = append(t.Records, r)
	}
	return nil
}

func (p *table) record() (r blockio.Record, err error) {
	var values [op]int64
	for what := range op {
		if values[what], err = p.value(what); err != nil {
			return r, fmt.Errorf("the %s %.40q %w", roleNames[what], cell(p.row, p.layout[what]), err)
		}
	}
	r.Address, r.Size, r.Service, r.Stream = values[address], values[size], time.Duration(values[service]), p.stream()
	has := func(what role) bool { return p.layout[what].number != 0 }
	switch {
	case has(arrival):
		r.Arrival = time.Duration(values[arrival])
		if has(completion) && !has(service) {
			r.Service = time.Duration(values[completion]) - r.Arrival
		}
	case has(completion):
		r.Arrival = time.Duration(values[completion]) - r.Service
	default:
		r.Arrival = p.clock
		p.clock += r.Service + min(time.Duration(values[think]), 2*maxTime)
	}
	r.Op, err = p.op()
	return r, err
}

// value reads a cell in nanoseconds or bytes.
func (p *table) value(what role) (int64, error) {
	c := p.layout[what]
	text := cell(p.row, c)
	if c.number == 0 || text == "" && (what == service || what == think) {
		return 0, nil
	}
	n, err := parseNumber(text)
	if what == arrival || what == completion {
		if err != nil {
			date, ok := parseDate(text)
			if !ok {
				return 0, err
			}
			n, c.unit = date, 1e9
		}
		if p.epoch == nil {
			p.epoch = &number{whole: n.whole}
		}
		n.whole -= p.epoch.whole
		return n.times(c.unit), nil
	}
	switch {
	case err != nil:
		return 0, err
	case n.whole < 0 || n.fraction < 0:
		return 0, errors.New("is negative")
	case what >= address && n.fraction != 0 && c.unit <= 512:
		return 0, errors.New("is not a whole number")
	}
	return n.times(c.unit), nil
}

func (p *table) op() (blockio.Op, error) {
	c := p.layout[op]
	text := strings.ToLower(cell(p.row, c))
	if named, ok := opWords[text]; ok {
		return named, nil
	}
	n, err := parseNumber(text)
	if text == "true" || text == "false" {
		n, err = number{whole: int64(len("false") - len(text))}, nil
	}
	switch {
	case err != nil || n.whole < 0 || n.fraction != 0:
	case c.unit == 0:
		return 0, fmt.Errorf("the op is the number %d, and formats disagree on what that means; add --columns op=%d:read0 or op=%[2]d:read1", n.whole, c.number)
	case c.unit == oddReads || c.unit == oneReads && n.whole <= 1:
		return blockio.Op(1 - n.whole&1), nil
	case c.unit == zeroReads && n.whole <= int64(other):
		return blockio.Op(n.whole), nil
	}
	return 0, fmt.Errorf("the op %.40q is neither a read nor a write", text)
}

// stream keeps a device's own number where it has one, and numbers the rest from a million up.
func (p *table) stream() int {
	key := [2]string{strings.ToLower(cell(p.row, p.layout[host])), strings.ToLower(cell(p.row, p.layout[stream]))}
	if key[0] == "" && key[1] == "" {
		return 0
	}
	id, seen := p.streams[key]
	if seen {
		return id
	}
	const named = 1_000_000
	n, err := parseNumber(key[1])
	id = int(n.whole)
	if p.streams == nil {
		p.streams = map[[2]string]int{}
		p.firstHost = key[0]
	}
	if err != nil || n.whole < 0 || n.whole >= named || key[0] != p.firstHost {
		id = named + len(p.streams)
	}
	p.streams[key] = id
	return id
}

func (p *table) finish(t *Trace) error {
	if p.format == "fio" {
		refineMilliseconds(t.Records)
	}
	c := p.layout[size]
	if p.format == "csv" && c.unit == 1 && p.layout[address].unit > 1 && !slices.ContainsFunc(t.Records, func(r blockio.Record) bool { return r.Size >= 4096 }) &&
		slices.ContainsFunc(t.Records, func(r blockio.Record) bool { return r.Size%512 != 0 }) {
		return fmt.Errorf("the sizes in column %d are not whole sectors, so they cannot be bytes; add --columns size=%[1]d:sectors", c.number)
	}
	return nil
}

// refineMilliseconds undoes the rounding of fio's completion times, which would make requests seem to overlap.
func refineMilliseconds(records []blockio.Record) {
	end := func(r blockio.Record) time.Duration { return r.Arrival + r.Service }
	order := make([]*blockio.Record, len(records))
	var busy float64
	for i := range records {
		order[i], busy = &records[i], busy+float64(records[i].Service)
	}
	slices.SortStableFunc(order, func(a, b *blockio.Record) int { return cmp.Compare(end(*a), end(*b)) })
	if span := end(*order[len(order)-1]) - order[0].Arrival + time.Millisecond; busy <= 1.02*float64(span) {
		// One request at a time: none began before the last had ended.
		for i := 1; i < len(order); i++ {
			order[i].Arrival = max(order[i].Arrival, end(*order[i-1]))
		}
		return
	}
	for from, to := 0, 0; from < len(order); from = to {
		for to < len(order) && end(*order[to]) == end(*order[from]) {
			to++
		}
		for i, r := range order[from:to] {
			r.Arrival += time.Millisecond * time.Duration(i+1) / time.Duration(to-from)
		}
	}
}
