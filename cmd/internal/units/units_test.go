package units

import (
	"testing"
	"time"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "512": 512, "512 B": 512, "10G": 10 << 30, "10GiB": 10 << 30, "10Gi": 10 << 30,
		"10 gb": 10e9, " 1.5t ": 3 << 39, "9007199254740993": 1<<53 + 1,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "G", "-1G", "1,5G", "10X", "1e9", "8E", "0.5", "NaN", "1G1"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("ParseSize(%q) = %d, want an error", text, got)
		}
	}
}

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Size(10 << 30).String(), "10 GiB"},
		{Duration(12345678), "12.3ms"},
		{Duration(90500 * time.Millisecond), "1m31s"},
		{Seconds(0.000_25), "250µs"},
		{Bandwidth(50e6), "50 MB/s"},
		{Count(12345.6), "12,346"},
		{Percent(0.042), "4.2%"},
		{Percent(1.5), "150%"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
