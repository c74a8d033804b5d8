package main

import (
	"testing"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func TestParseOwner(t *testing.T) {
	for text, want := range map[string]api.Owner{
		"root":        {Mode: 0o700},
		"root:":       {Mode: 0o700},
		"54321":       {UID: 54321, GID: 54321, Mode: 0o700},
		"54321:root":  {UID: 54321, Mode: 0o770},
		"root:654321": {GID: 654321, Mode: 0o770},
	} {
		if got, err := parseOwner(text); err != nil || *got != want {
			t.Errorf("parseOwner(%q) = %+v, %v; want %+v", text, got, err, want)
		}
	}
	for _, text := range []string{"", ":root", "-1", "4294967295", "no such user", "root:no such group"} {
		if got, err := parseOwner(text); err == nil {
			t.Errorf("parseOwner(%q) = %+v, want an error", text, got)
		}
	}
}
