package operate

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func projectPath(t *testing.T, name string) string {
	t.Helper()
	path, _ := harness.ProjectFile(t, name)
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	harness.Must(t, err)
	return string(data)
}

// shows waits until what look returns holds all the words, however its lines are broken.
func shows(t *testing.T, look func() string, words ...string) {
	t.Helper()
	harness.Eventually(t, func() error {
		text := look()
		for _, word := range words {
			if !strings.Contains(strings.Join(strings.Fields(text), " "), word) {
				return fmt.Errorf("no %q in:\n%s", word, text)
			}
		}
		return nil
	})
}
