package tracefile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// An event is: device, processor, sequence, seconds, process, action, flags, then "sector + sectors".
var (
	blkEvent  = regexp.MustCompile(`^\s*\d+,\d+\s+\d+\s+\d+\s+\d+[.,]\d+\s+\d+\s+[A-Za-z]{1,2}\s`)
	blkDevice = regexp.MustCompile(`^\d+,`)
)

type blkKey struct {
	device string
	sector int64
}

// blkparse pairs each issue (D) with its completion (C). A trace with
// no issues, as of a device-mapper target, has its queueings (Q) paired instead.
type blkparse struct {
	issued  bool
	pending map[blkKey][]int // indexes of records that await completion
	devices []string
}

func newBlkparse() *blkparse { return &blkparse{pending: map[blkKey][]int{}} }

func (p *blkparse) parse(l line, t *Trace) error {
	f := strings.Fields(strings.ToUpper(l.text))
	if len(f) == 0 || !blkDevice.MatchString(f[0]) {
		return nil // the summary
	}
	if len(f) < 7 || len(f) == 9 && f[8] == "+" || !blkEvent.MatchString(l.text) {
		return errors.New("it is not a whole event in blkparse's default format; mend or remove it")
	}
	action, flags := f[5], f[6]
	if !slices.Contains([]string{"Q", "D", "C", "R"}, action) || action == "Q" && p.issued {
		return nil
	}
	if len(f) < 10 || f[8] != "+" || f[9] == "0" || !strings.ContainsAny(flags, "RW") || strings.Contains(flags, "D") {
		if action == "D" {
			t.Skipped++
		}
		return nil
	}
	r, err := p.record(f)
	if err != nil {
		return err
	}
	if action == "D" && !p.issued {
		p.issued, t.Records = true, nil
		clear(p.pending)
	}
	key := blkKey{f[0], r.Address}
	waiting := p.pending[key]
	switch {
	case action == "Q" || action == "D":
		p.pending[key], t.Records = append(waiting, len(t.Records)), append(t.Records, r)
		return nil
	case len(waiting) == 0: // it began before the trace did
		return nil
	case action == "R": // requeued: it will be issued again
		t.Records[waiting[0]].Size = 0
	default:
		started := &t.Records[waiting[0]]
		started.Service = max(r.Arrival-started.Arrival, 1)
	}
	if p.pending[key] = waiting[1:]; len(waiting) == 1 {
		delete(p.pending, key)
	}
	return nil
}

func (p *blkparse) record(f []string) (r blockio.Record, err error) {
	var n [3]number
	for i, text := range []string{f[3], f[7], f[9]} {
		if n[i], err = parseNumber(text); err != nil {
			return r, fmt.Errorf("%.40q %w", text, err)
		}
	}
	r.Arrival, r.Address, r.Size = time.Duration(n[0].times(1e9)), n[1].times(512), n[2].times(512)
	if strings.Contains(f[6], "W") {
		r.Op = blockio.Write
	}
	if r.Stream = slices.Index(p.devices, f[0]); r.Stream < 0 {
		if r.Stream = len(p.devices); r.Stream >= 1024 {
			return r, errors.New("there are more than 1,024 devices; trace fewer")
		}
		p.devices = append(p.devices, f[0])
	}
	return r, check(r)
}

func (p *blkparse) finish(t *Trace) error {
	if t.Records = slices.DeleteFunc(t.Records, func(r blockio.Record) bool { return r.Size == 0 }); len(t.Records) == 0 {
		return errors.New("it holds no reads or writes")
	}
	return nil
}
