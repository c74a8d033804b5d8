package units

import (
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"
)

// Duration prints d to three significant digits, or to the second from a minute up.
func Duration(d time.Duration) string {
	if d.Abs() >= time.Minute {
		return d.Round(time.Second).String()
	}
	unit := time.Nanosecond
	for d.Abs() >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit).String()
}

// Seconds prints a number of seconds as Duration does.
func Seconds(seconds float64) string {
	return Duration(time.Duration(seconds * float64(time.Second)))
}

// Bandwidth prints a rate in decimal units, as drives are rated.
func Bandwidth(bytesPerSecond float64) string {
	return humanize.Bytes(uint64(max(bytesPerSecond, 0))) + "/s"
}

// Count prints a rounded number with thousands separators.
func Count(n float64) string {
	return humanize.Comma(int64(math.Round(n)))
}

// Percent prints a ratio, with a decimal where it is under a tenth.
func Percent(ratio float64) string {
	if ratio != 0 && math.Abs(ratio) < 0.0995 {
		return Tenths(ratio)
	}
	return fmt.Sprintf("%.0f%%", 100*ratio)
}

// Consumption prints a cell of the consumption matrix: a share, the load behind it, and a star if
// the volume has data there.
func Consumption(ratio, load float64, resident bool) string {
	cell := fmt.Sprintf("%s (%s)", Tenths(ratio), Percent(load))
	if resident {
		cell += "*"
	}
	return cell
}

// Plural prints a count with its noun, which takes an s unless the count is 1.
func Plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}

// Tenths prints a ratio as a percentage with one decimal, for figures that are compared closely.
func Tenths(ratio float64) string { return fmt.Sprintf("%.1f%%", 100*ratio) }

// SignedTenths is Tenths with a sign in every case.
func SignedTenths(ratio float64) string { return fmt.Sprintf("%+.1f%%", 100*ratio) }
