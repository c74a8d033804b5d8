package units

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
)

var sizePattern = regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,30})?)\s*(?:([kmgtpe])(i?b?)|b?)$`)

// ParseSize reads a number of bytes as GNU tools do, in any letter case: 10G and
// 10GiB count in powers of 1024, 10GB in powers of 1000.
func ParseSize(text string) (int64, error) {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf("%q is not a size; write it like 512M, 10GiB or 1.5TB", text)
	}
	size, _ := new(big.Rat).SetString(parts[1])
	if prefix := parts[2]; prefix != "" {
		base := big.NewRat(1024, 1)
		if parts[3] == "b" {
			base.SetInt64(1000)
		}
		for range strings.Index("kmgtpe", prefix) + 1 {
			size.Mul(size, base)
		}
	}
	bytes := new(big.Int).Quo(size.Num(), size.Denom())
	switch {
	case !bytes.IsInt64():
		return 0, fmt.Errorf("%q is too large; the limit is %s", text, Size(math.MaxInt64))
	case bytes.Sign() == 0 && size.Sign() != 0:
		return 0, fmt.Errorf("%q is less than a byte; add a unit, as in 0.5G", text)
	}
	return bytes.Int64(), nil
}

// Size is a number of bytes. It prints for people, and a pointer to it is a flag value.
type Size int64

func (s Size) String() string {
	switch {
	case s == 0:
		return "0"
	case s < 0:
		return "-" + humanize.IBytes(-uint64(s))
	}
	return humanize.IBytes(uint64(s))
}

// Set reads a flag's text.
func (s *Size) Set(text string) error {
	bytes, err := ParseSize(text)
	if err == nil {
		*s = Size(bytes)
	}
	return err
}

// Type names the flag's value in help.
func (*Size) Type() string { return "SIZE" }
