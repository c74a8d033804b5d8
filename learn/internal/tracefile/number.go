package tracefile

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A number keeps its whole part exact: timestamps and addresses outgrow a float64.
type number struct {
	whole    int64
	fraction float64
}

var (
	errNotNumber = errors.New("is not a number")
	grouped      = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3})+(\.\d+)?|([ '’]\d{3})+([.,]\d+)?|(\.\d{3}){2,}(,\d+)?|\.\d{3},\d+)$`)
	oneGroup     = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
)

func parseNumber(s string) (number, error) {
	if whole, err := strconv.ParseInt(s, 10, 64); err == nil {
		return number{whole: whole}, nil
	}
	if digits, hex := strings.CutPrefix(strings.ToLower(s), "0x"); hex {
		if whole, err := strconv.ParseInt(digits, 16, 64); err == nil {
			return number{whole: whole}, nil
		}
	}
	if strings.ContainsAny(s, ", '’") || strings.Count(s, ".") > 1 {
		if oneGroup.MatchString(s) || grouped.MatchString(s) {
			return number{}, errors.New("may have thousands separators; save numbers plainly, with a decimal point")
		}
		s = strings.Replace(s, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(s, 64)
	if err != nil || !(math.Abs(value) < 9e18) {
		return number{}, errNotNumber
	}
	if mantissa, _, scientific := strings.Cut(strings.ToLower(s), "e"); scientific {
		if math.Abs(value) >= 1e11 && len(mantissa) < 12 {
			return number{}, errors.New("has lost digits, as in a spreadsheet; use the original file")
		}
		whole, fraction := math.Modf(value)
		return number{int64(whole), fraction}, nil
	}
	before, after, _ := strings.Cut(s, ".")
	whole, _ := strconv.ParseInt(before, 10, 64)     // 0 for ".5"
	fraction, _ := strconv.ParseFloat("."+after, 64) // 0 for "5."
	return number{whole, math.Copysign(fraction, value)}, nil
}

func isNumber(s string) bool {
	_, err := parseNumber(s)
	return !errors.Is(err, errNotNumber)
}

// times multiplies by a unit, giving a value that check refuses if that overflows.
func (n number) times(unit int64) int64 {
	if math.Abs(float64(n.whole))+1 > 4e18/float64(unit) {
		return 4e18
	}
	return n.whole*unit + int64(math.Round(n.fraction*float64(unit)))
}

// parseDate reads an ISO 8601 time as seconds.
func parseDate(s string) (number, bool) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, strings.Replace(s, " ", "T", 1)); err == nil {
			return number{t.Unix(), float64(t.Nanosecond()) / 1e9}, true
		}
	}
	return number{}, false
}
