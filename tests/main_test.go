package tests

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// volume is what the tests read of volume show --json.
type volume struct {
	Name, Reference, Backing, Problem    string
	Strict, Tiering, Mounted, Guaranteed bool
	SizeBytes                            int64 `json:"size_bytes"`
	Promise                              struct{ Verdict, Cause string }
}

func show(d *harness.Daemon, name string) (v volume) {
	d.JSON(&v, "volume", "show", name)
	return v
}

// lacks returns an error unless text holds all the words.
func lacks(text string, words ...string) error {
	for _, word := range words {
		if !strings.Contains(text, word) {
			return fmt.Errorf("no %q in:\n%s", word, text)
		}
	}
	return nil
}
