package terminal

import (
	"math"
	"strings"
	"testing"
)

func TestInert(t *testing.T) {
	for text, want := range map[string]string{
		`plain "café" it's 日本`: `plain "café" it's 日本`,
		"\x1b[2J\u009b":        `\x1b[2J\u009b`,
		"a\tb\r\n":             `a\tb\r\n`,
		"\u202egpj":            `\u202egpj`,
		"\xff\ufffd":           "\\xff\ufffd",
	} {
		if got := Inert(text); got != want {
			t.Errorf("Inert(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestCellsCannotBreakATable(t *testing.T) {
	var out strings.Builder
	table := NewTable(&out, "NAME", "N")
	table.Row("a\tb\nc", 1)
	if err := table.Flush(); err != nil {
		t.Fatal(err)
	}
	if want := "NAME     N\na\\tb\\nc  1\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestProgressIsSilentOffATerminal(t *testing.T) {
	var out strings.Builder
	progress := NewProgress(&out, "work")
	progress.Set(0.5)
	progress.Done()
	if out.Len() > 0 {
		t.Errorf("wrote %q", out.String())
	}
}

func TestProgressLineFits(t *testing.T) {
	for _, fraction := range []float64{math.NaN(), -1, 0.5, 7} {
		if line := progressLine("work", fraction, strings.Repeat("x", 99), 40); len(line) != 39 {
			t.Errorf("at %v: %q", fraction, line)
		}
	}
}
