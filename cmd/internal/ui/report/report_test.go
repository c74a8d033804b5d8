package report

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func TestUsersTextStaysInert(t *testing.T) {
	const text = "a\x1b]0;title\a\r"
	v := api.Volume{
		Name: text, Reference: text, Backing: text, MountPoint: text, Problem: text,
		Labels:     map[string]string{text: text},
		Placements: []api.Placement{{Backing: text}},
		Promise:    api.Promise{Verdict: api.Missed, Reason: text, Remedy: text},
	}
	s := api.Status{
		State: text, Problem: text, Volumes: []api.Volume{v},
		Backings: []api.Backing{{Name: text, Dir: text, Model: text, Problem: text}},
	}
	var out strings.Builder
	if err := errors.Join(Status(&out, s, time.Now()), Volume(&out, v)); err != nil {
		t.Fatal(err)
	}
	if strings.ContainsAny(out.String(), "\x1b\a\r") || !strings.Contains(out.String(), `a\x1b]0;title`) {
		t.Errorf("%q", out.String())
	}
}

func TestTermsNameTheBackingThatFallsShort(t *testing.T) {
	v := api.Volume{Reference: "sata-ssd", Placements: []api.Placement{
		{Backing: "flash", Share: .2, Guaranteed: true},
		{Backing: "disk", Share: 3},
	}}
	if got := Terms(v); !strings.Contains(got, "not guaranteed (it needs up to 300% of backing disk") {
		t.Error(got)
	}
}
