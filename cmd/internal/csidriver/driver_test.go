package csidriver

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func TestAStuckCallHoldsUpOnlyItsVolume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l locks
		release, _ := l.take(t.Context(), volumeLock("a"))
		if _, err := l.take(t.Context(), volumeLock("a")); status.Code(err) != codes.Aborted {
			t.Errorf("a second call got %v, want Aborted", err)
		}
		if _, err := l.take(t.Context(), volumeLock("b")); err != nil {
			t.Errorf("another volume: %v", err)
		}
		go release()
		if _, err := l.take(t.Context(), volumeLock("a")); err != nil {
			t.Errorf("after the release: %v", err)
		}
	})
}

func TestAVolumeHasOnlyItsOwnTroubles(t *testing.T) {
	s := api.Status{Backings: []api.Backing{{Name: "good", Health: api.Healthy}, {Name: "full", Health: api.Full}, {Name: "hung", Health: api.Hung}}}
	on := func(backings ...string) (v api.Volume) {
		for _, b := range backings {
			v.Placements = append(v.Placements, api.Placement{Backing: b})
		}
		return v
	}
	missed := on("good")
	missed.Promise.Verdict = api.Missed
	for _, c := range []struct {
		volume api.Volume
		want   string
	}{
		{on("good"), ""},
		{on("full"), "DEGRADED BackingUnhealthy"},
		{on("good", "full", "hung"), "DEGRADED BackingUnhealthy"},
		{on("hung"), "INACCESSIBLE BackingUnhealthy"},
		{missed, "DEGRADED PromiseMissed"},
	} {
		var got []string
		for _, trouble := range troubles(c.volume, s, false) {
			got = append(got, fmt.Sprint(trouble.Status, " ", trouble.Reason))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("on %v: got %q, want %q", c.volume.Placements, got, c.want)
		}
	}
}

// Volumes keep these, so another version must arrive at the same.
func TestStoredDigestsStayTheSame(t *testing.T) {
	if got := volumeID("a/b"); got != "csi-c14cddc033f64b9dea80ea675cf280a015e672516090a5626781153dc68fea11" {
		t.Errorf("the ID is %s", got)
	}
	if got := (parameters{}).digest(); got != "v1-f4fc02dee878b8ef3756862680fb4e5e" {
		t.Errorf("the defaults' digest is %s", got)
	}
}
