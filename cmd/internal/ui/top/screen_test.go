package top

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

var ownEscapes = regexp.MustCompile(`\x1b\[(H|2K|\d*m)`)

func crowded() *screen {
	s := &screen{colour: true}
	s.status.Backings = []api.Backing{{Name: "disk", Health: api.Healthy, Recent: api.BackingRates{Busy: 1}}}
	for i := range 100 {
		s.status.Volumes = append(s.status.Volumes, api.Volume{
			Name: fmt.Sprintf("v%02d", i), Reference: "\x1b[2J\n" + strings.Repeat("é", 200), Promise: api.Promise{Verdict: api.Kept},
			Recent: api.VolumeRates{Load: map[string]float64{"disk": float64(i) / 5000}},
		})
	}
	s.status.Volumes[50].Promise = api.Promise{Verdict: api.Missed, Cause: api.BackingSlow, Reason: "it is \aslow", Remedy: "wait"}
	return s
}

func TestAnyTerminalIsFilledButNotOverrun(t *testing.T) {
	for _, width := range []int{1, 20, 80, 300} {
		for _, height := range []int{2, 5, 24, 200} {
			lines := strings.Split(ownEscapes.ReplaceAllString(crowded().draw(width, height), ""), "\r\n")
			if len(lines) != height {
				t.Errorf("%dx%d: %d lines", width, height, len(lines))
			}
			for _, l := range lines {
				if utf8.RuneCountInString(l) > width || strings.ContainsAny(l, "\x1b\n\a") {
					t.Errorf("%dx%d: line %q", width, height, l)
				}
			}
		}
	}
}

func TestKeysSortAndScroll(t *testing.T) {
	s := crowded()
	rows := regexp.MustCompile(`m(v\d\d) `)
	for _, c := range []struct{ keys, first, second string }{
		{"", "v50", "v99"},
		{"\x1b[Bj", "v98", "v97"},
		{"kkkkk", "v50", "v99"},
		{"sss", "v50", "v00"},
		{strings.Repeat("\x1b[6~", 20), "v84", "v85"},
	} {
		quit := s.press(c.keys)
		drawn := s.draw(80, 24)
		if found := rows.FindAllStringSubmatch(drawn, 2); quit || found[0][1] != c.first || found[1][1] != c.second {
			t.Errorf("after %q: quit %v, rows %q; want %s and %s", c.keys, quit, found, c.first, c.second)
		}
	}
	for _, keys := range []string{"q", "\x03", "\x1b"} {
		if !s.press(keys) {
			t.Errorf("%q does not quit", keys)
		}
	}
}
