package learn

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

const unboundedRate = 1e12

// bounds are plain limits by Op, the same at any depth. Zero is no limit.
type bounds struct {
	IOPS           [2]float64 `json:"iops"`
	BytesPerSecond [2]float64 `json:"bytes_per_second"`
}

var (
	boundTerm = regexp.MustCompile(`^(?:(read|write)[-_])?(iops|bandwidth|bw)\s*=\s*(.*)$`)
	bitRate   = regexp.MustCompile(`[kKMGT]i?(bps|bit|b/s)`)
)

func parseBounds(spec string) (*Model, error) {
	var b bounds
	var terms []string
	for term := range strings.SplitSeq(spec, ",") {
		term = strings.TrimSpace(term)
		if err := b.set(term); err != nil {
			return nil, fmt.Errorf("bounds %q: %w; write them like iops=500,bandwidth=50MB/s", spec, err)
		}
		terms = append(terms, strings.Join(strings.Fields(term), ""))
	}
	name := strings.Join(terms, ",")
	m, err := newModel(modelFile{Header: modelHeader, Name: name, Origin: Origin{Kind: "bounds", Source: name}, Bounds: &b})
	if err != nil {
		return nil, fmt.Errorf("bounds %q: %w", spec, err)
	}
	return m, nil
}

func (b *bounds) set(term string) error {
	parts := boundTerm.FindStringSubmatch(strings.ToLower(term))
	if parts == nil {
		return fmt.Errorf("%q is neither iops= nor bandwidth=", term)
	}
	limits, number := &b.IOPS, parts[3]
	value, err := strconv.ParseFloat(strings.TrimSuffix(number, "k"), 64)
	if strings.HasSuffix(number, "k") {
		value *= 1000
	}
	if parts[2] != "iops" {
		if bitRate.MatchString(term) && term != strings.ToLower(term) || strings.Contains(number, "bit") {
			return fmt.Errorf("%q counts bits, and bandwidth is in bytes", term)
		}
		var bytes uint64
		bytes, err = humanize.ParseBytes(strings.TrimSuffix(strings.TrimSuffix(number, "/s"), "ps"))
		limits, value = &b.BytesPerSecond, float64(bytes)
	}
	if err != nil || !curve.Within(0.001, unboundedRate, value) {
		return fmt.Errorf("%q is not a positive rate of at most 10^12", number)
	}
	for op := range limits {
		if parts[1] != "" && parts[1] != Op(op).String() {
			continue
		}
		if limits[op] != 0 {
			return fmt.Errorf("%q sets a limit that is already set", term)
		}
		limits[op] = value
	}
	return nil
}

func (b *bounds) check() error {
	for op := range 2 {
		if b.IOPS[op] == 0 && b.BytesPerSecond[op] == 0 {
			return fmt.Errorf("nothing limits %ss; add %[1]s-iops or %[1]s-bandwidth", Op(op))
		}
		if !curve.Within(0.001, unboundedRate, cmp.Or(b.IOPS[op], 1), cmp.Or(b.BytesPerSecond[op], 1)) {
			return errors.New("a limit is out of range")
		}
	}
	return nil
}

func (b *bounds) price(op Op, size int64) float64 {
	return 1e9 * max(1/cmp.Or(b.IOPS[op], unboundedRate), float64(size)/cmp.Or(b.BytesPerSecond[op], unboundedRate))
}

func (b *bounds) traits() Traits {
	t := Traits{Depth: 1, Parallelism: 1}
	for op := range 2 {
		t.Random[op] = duration(b.price(Op(op), 0))
		t.BytesPerSecond[op] = cmp.Or(b.BytesPerSecond[op], unboundedRate)
	}
	t.Sequential, t.Sync = t.Random, time.Duration(b.price(Write, 0))
	return t
}
