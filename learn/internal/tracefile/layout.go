package tracefile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A role is what a column holds.
type role int

const (
	arrival role = iota
	completion
	service
	think // from this request's completion to the next one's arrival
	address
	size
	op
	stream
	host
	roles
)

var roleNames = []string{"arrival", "completion", "service", "think", "address", "size", "op", "stream", "host"}

// Units of an op column that holds numbers.
const (
	zeroReads = 1 + iota
	oneReads
	oddReads
)

var (
	timeUnits = map[string]int64{
		"ns": 1, "nsec": 1, "nanoseconds": 1, "100ns": 100, "us": 1e3, "µs": 1e3, "μs": 1e3, "usec": 1e3, "microseconds": 1e3,
		"ms": 1e6, "msec": 1e6, "milliseconds": 1e6, "s": 1e9, "sec": 1e9, "secs": 1e9, "seconds": 1e9,
	}
	spaceUnits = map[string]int64{
		"b": 1, "byte": 1, "bytes": 1, "sector": 512, "sectors": 512, "blocks": 512, "pages": 4096,
		"kib": 1 << 10, "kb": 1 << 10, "mib": 1 << 20, "mb": 1 << 20,
	}
	opUnits = map[string]int64{"read0": zeroReads, "read1": oneReads, "flags": oddReads}
)

func (r role) units() map[string]int64 {
	switch {
	case r <= think:
		return timeUnits
	case r <= size:
		return spaceUnits
	case r == op:
		return opUnits
	}
	return nil
}

type column struct {
	number int   // from 1; 0 if the table has no such column
	unit   int64 // 0 if unknown
}

// A layout says where a table keeps each role.
type layout [roles]column

// headings gives, for each role, the names that it goes by and the unit that each implies.
var headings = [roles]string{
	arrival:    "arrival arrivaltime time timestamp ts start starttime issue issuetime submit submittime seconds:s",
	completion: "completion completiontime end endtime finish finishtime",
	service:    "service servicetime latency lat response responsetime duration elapsed",
	think:      "think thinktime",
	address:    "address:b addr:b offset:b byteoffset:b position:b lba:sectors lbn:sectors sector:sectors block:sectors blkno:sectors startsector:sectors",
	size:       "size:b length:b len:b bytes:b iosize:b requestsize:b bs:b blocksize:b sectors:sectors blocks:sectors nsectors:sectors nblocks:sectors",
	op:         "op opcode operation type iotype rw readwrite direction dir rwbs isread:read1 read:read1 iswrite:read0 write:read0",
	stream:     "stream device dev deviceid disk disknumber diskid asu lun volume",
	host:       "host hostname",
}

var (
	wordPattern = regexp.MustCompile(`[\pL\d]+`)
	camelHump   = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})`)
)

// recognise reads a heading such as "Latency (ms)" or "size_bytes".
func recognise(heading string) (r role, unit int64, ok bool) {
	words := wordPattern.FindAllString(strings.ToLower(camelHump.ReplaceAllString(heading, "$1 $2")), -1)
	if len(words) == 0 {
		return 0, 0, false
	}
	whole, stem := strings.Join(words, ""), strings.TrimSuffix(strings.Join(words[:len(words)-1], " "), " in")
	for r := range roles {
		for entry := range strings.FieldsSeq(headings[r]) {
			name, implied, _ := strings.Cut(entry, ":")
			if name == whole {
				return r, r.units()[implied], true
			}
			if unit := r.units()[words[len(words)-1]]; unit != 0 && name == strings.ReplaceAll(stem, " ", "") {
				return r, unit, true
			}
		}
	}
	return 0, 0, false
}

// fromHeader returns the layout that a header row names, and any role that it names twice.
func fromHeader(header []string) (l layout, twice []role) {
	for i, heading := range header {
		if r, unit, ok := recognise(heading); ok && l[r].number == 0 {
			l[r] = column{i + 1, unit}
		} else if ok {
			twice = append(twice, r)
		}
	}
	return l, twice
}

// apply overrides l with a list such as "arrival=1:ms,address=lba:sectors,service=:us", and returns the roles in it.
func (l *layout) apply(list string, header []string) (set []role, err error) {
	for term := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		name, rest, _ := strings.Cut(strings.ToLower(term), "=")
		where, unit, _ := strings.Cut(rest, ":")
		where, unit = strings.TrimSpace(where), strings.TrimSpace(unit)
		r := role(slices.Index(roleNames, strings.TrimSpace(name)))
		if r < 0 {
			return nil, fmt.Errorf("--columns: %q is none of %s", name, strings.Join(roleNames, ", "))
		}
		c := &l[r]
		if number, err := strconv.Atoi(where); err == nil {
			*c = column{number: number}
		} else if where != "" {
			*c = column{number: 1 + slices.IndexFunc(header, func(h string) bool { return strings.EqualFold(h, where) })}
		}
		if c.number < 1 {
			return nil, fmt.Errorf("--columns: %q names no column; give a heading, or a number from 1", term)
		}
		if c.number <= len(header) && c.unit == 0 {
			if named, implied, ok := recognise(header[c.number-1]); ok && named == r {
				c.unit = implied
			}
		}
		if unit != "" {
			if c.unit = r.units()[unit]; c.unit == 0 {
				return nil, fmt.Errorf("--columns: %q is no unit for %s; times take ns, 100ns, us, ms or s, sizes bytes, sectors, pages, KiB or MiB, and op read0 or read1", unit, name)
			}
		}
		if c.unit == 0 && (r == address || r == size) {
			c.unit = 1
		}
		set = append(set, r)
	}
	// A column that was given a role has no other.
	for r := range roles {
		if !slices.Contains(set, r) && slices.ContainsFunc(set, func(s role) bool { return l[s].number == l[r].number }) {
			l[r] = column{}
		}
	}
	return set, nil
}

// missing says what a layout lacks, given a row of its table.
func (l *layout) missing(row []string) error {
	for _, r := range []role{op, address, size} {
		if l[r].number == 0 {
			return fmt.Errorf("no column is known to hold the %s; name it, as in --columns %[1]s=3", roleNames[r])
		}
	}
	for r, c := range l[:address] {
		if c.number == 0 || c.unit != 0 {
			continue
		}
		if _, dated := parseDate(cell(row, c)); !dated {
			return fmt.Errorf("column %d, the %s time, has no unit; give one (ns, us, ms or s), as in --columns %[2]s=%[1]d:ms", c.number, roleNames[r])
		}
		l[r].unit = 1e9
	}
	return nil
}

func cell(row []string, c column) string {
	if c.number < 1 || c.number > len(row) {
		return ""
	}
	return row[c.number-1]
}
