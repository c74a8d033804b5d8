package bench

import (
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
