package tracefile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Formats lists the names that Read takes.
const Formats = "disksim, disksim-ascii, spc, msr, mqsim, fio, blkparse, csv"

// A format is a table without a header. Its shape has a letter for each
// leading column: n for a number, o for a word that names an op, w for any other word.
type format struct {
	name    string
	shapes  []string
	columns string
}

var formats = []format{
	{"disksim", []string{"ownnnn"}, "op=1,address=3:sectors,size=4:sectors,service=5:us,think=6:us"},
	{"msr", []string{"nwnonnn", "nnnonnn"}, "arrival=1:100ns,host=2,stream=3,op=4,address=5,size=6,service=7:100ns"},
	{"spc", []string{"nnnon"}, "stream=1,address=2:sectors,size=3,op=4,arrival=5:s"},
	{"fio", []string{"nnnn"}, "completion=1:ms,service=2:ns,op=3:read0,size=4,address=5"},
	{"mqsim", []string{"nnnnn"}, "arrival=1:ns,stream=2,address=3:sectors,size=4:sectors,op=5:read1"},
	{"disksim-ascii", []string{"nnnnn"}, "arrival=1:ms,stream=2,address=3:sectors,size=4:sectors,op=5:flags"},
}

// A separator splits a line into cells; ' ' stands for any run of blanks.
type separator rune

func (s separator) split(text string, row []string) []string {
	row = row[:0]
	switch {
	case s == ' ':
		row = slices.AppendSeq(row, strings.FieldsSeq(text))
	case strings.Contains(text, `"`):
		quoted := csv.NewReader(strings.NewReader(text))
		quoted.Comma, quoted.LazyQuotes, quoted.TrimLeadingSpace = rune(s), true, s != '\t'
		row, _ = quoted.Read() // lazy quotes accept anything
	default:
		row = slices.AppendSeq(row, strings.SplitSeq(text, string(s)))
	}
	for i := range row {
		row[i] = strings.Trim(row[i], " \t\"'")
	}
	return row
}

func shape(row []string) string {
	letters := make([]byte, len(row))
	for i, c := range row {
		letters[i] = 'w'
		if _, named := opWords[strings.ToLower(c)]; named || strings.EqualFold(c, "true") || strings.EqualFold(c, "false") {
			letters[i] = 'o'
		} else if _, dated := parseDate(c); dated || isNumber(c) {
			letters[i] = 'n'
		}
	}
	return string(letters)
}

// isData tells a row of requests, even a bad one, from a title or a header.
func isData(row []string) bool {
	s := shape(row)
	return len(row) >= 3 && strings.Count(s, "n") >= 2 && (strings.Contains(s, "o") || 2*strings.Count(s, "n") > len(s))
}

// spreadsheetError matches what a spreadsheet leaves in a cell that it could not work out or show.
var spreadsheetError = regexp.MustCompile(`^\s*#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#{3,}[,;\t])`)

func isComment(l line) bool {
	return strings.HasPrefix(strings.TrimSpace(l.text), "#") && !spreadsheetError.MatchString(l.text)
}

// chooseSeparator returns the one that makes most lines look like data.
func chooseSeparator(head []line) (best separator) {
	most := 0
	for _, s := range []separator{'\t', ';', '|', ',', ' '} {
		count := 0
		for _, l := range head {
			if !isComment(l) && isData(s.split(l.text, nil)) {
				count++
			}
		}
		if count > most {
			best, most = s, count
		}
	}
	return best
}

// choose picks a parser, names the format in t, and returns head from its first request on.
func choose(head []line, name, columns string, t *Trace) (parser, []line, error) {
	switch {
	case name != "" && !slices.Contains(strings.Split(Formats, ", "), name):
		return nil, nil, fmt.Errorf("unknown format %q; use one of %s", name, Formats)
	case len(head) == 0:
		return nil, nil, errors.New("it is empty")
	case name == "blkparse" || name == "" && slices.ContainsFunc(head, func(l line) bool { return blkEvent.MatchString(l.text) }):
		t.Format = "blkparse"
		return newBlkparse(), head, nil
	}
	p := &table{separator: chooseSeparator(head)}
	if p.separator == 0 {
		return nil, nil, fmt.Errorf("it holds no rows of requests in a known format (%s)", Formats)
	}
	var rows [][]string
	var twice []role
	for i, l := range head {
		row := p.separator.split(strings.TrimLeft(l.text, "# "), nil) // a header may be a comment
		switch {
		case !isComment(l) && isData(row):
			if rows = append(rows, row); len(rows) == 1 {
				p.first = head[i].number
			}
		case len(rows) == 0 && len(row) >= 3:
			if named, again := fromHeader(row); named.count() >= p.layout.count() {
				p.header, p.layout, twice = row, named, again
			}
		}
	}
	if len(rows) == 0 {
		return nil, nil, fmt.Errorf("line %d: it is not a row of requests", head[0].number)
	}
	err := p.chooseLayout(rows, twice, name, columns)
	t.Format = p.format
	return p, slices.DeleteFunc(head, func(l line) bool { return l.number < p.first }), err
}

func (l *layout) count() (n int) {
	for _, c := range l {
		n += min(c.number, 1)
	}
	return n
}

// chooseLayout fixes the layout: that of the header, if it says enough, or else that of a known format that it agrees with.
func (p *table) chooseLayout(rows [][]string, twice []role, name, columns string) error {
	named := p.layout
	p.format, p.width = "csv", len(rows[0])
	set, err := p.layout.apply(columns, p.header)
	if err == nil {
		err = p.layout.missing(rows[0])
	}
	for _, r := range twice {
		if err == nil && !slices.Contains(set, r) {
			err = fmt.Errorf("two columns could hold the %s; choose one, as in --columns %[1]s=%d", roleNames[r], named[r].number)
		}
	}
	if name == "csv" || name == "" && err == nil {
		return err
	}
	for _, f := range formats {
		var l layout
		_, _ = l.apply(f.columns, nil) // constants, which the tests cover
		// A bare "time" or "latency" above five or six numbers could be in any unit.
		headed := named.count() > 1
		if f.name == name || name == "" && f.fits(rows) && (!headed || named.agrees(l) && slices.ContainsFunc(p.header, isSignature)) {
			p.format, p.layout = f.name, l
			if f.name == "fio" && !logsOffsets(rows) {
				return errors.New("this fio log has no offsets; record it with --log_offset=1 and without --log_avg_msec")
			}
			_, err := p.layout.apply(columns, p.header)
			return err
		}
	}
	if named.count() == 0 && columns == "" {
		return fmt.Errorf("line %d: these columns are in no known format (%s); describe them, as in --columns arrival=1:ms,op=2,address=3:sectors,size=4:bytes", p.first, Formats)
	}
	return err
}

// isSignature reports whether a heading belongs to SPC's or MSR's own description of its columns.
func isSignature(heading string) bool {
	return slices.Contains([]string{"asu", "host", "hostname", "disknumber"}, strings.ToLower(heading))
}

func (l *layout) agrees(other layout) bool {
	for r, c := range l {
		if c.number != 0 && (c.number != other[r].number || c.unit > 1 && c.unit != other[r].unit) {
			return false
		}
	}
	return true
}

// fits reports whether most rows look like the format's, so that one bad row is named and does not hide the format.
func (f format) fits(rows [][]string) bool {
	votes, fractions := 0, false
	for _, row := range rows {
		s := strings.TrimRight(shape(row), "w")
		ok := slices.ContainsFunc(f.shapes, func(want string) bool { return strings.HasPrefix(s, want) })
		switch f.name {
		case "fio":
			ok = ok && len(s) <= 7 && slices.Contains([]string{"0", "1", "2"}, row[2]) && (len(row[3]) > 2 || row[3] == "0") && !strings.Contains(s, "o")
		case "mqsim":
			ok = ok && len(s) == 5 && (row[4] == "0" || row[4] == "1")
			if n, err := parseNumber(row[0]); err == nil && n.fraction != 0 {
				fractions = true
			}
		case "disksim-ascii":
			ok = ok && len(s) == 5 && len(row[4]) <= 2
		}
		if ok {
			votes++
		}
	}
	return 2*votes >= len(rows) && !fractions
}

// logsOffsets tells a fifth column of offsets from one of priorities.
func logsOffsets(rows [][]string) bool {
	return slices.ContainsFunc(rows, func(row []string) bool {
		return len(row) > 4 && row[3] != "0" && (len(row) > 5 || len(row[4]) > 2 && !strings.HasPrefix(row[4], "0x"))
	})
}
