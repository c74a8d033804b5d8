package conformance

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/kubernetes-csi/csi-test/v5/pkg/sanity"
)

// setting gives what make csi-sanity says of the driver that it has started.
func setting(t *testing.T, name string) string {
	value := os.Getenv("VSDFS_CSI_" + name)
	if value == "" {
		t.Skip("needs a driver; run make csi-sanity")
	}
	return value
}

func TestSanity(t *testing.T) {
	config := sanity.NewTestConfig()
	config.Address = setting(t, "ENDPOINT")
	config.TargetPath = filepath.Join(setting(t, "TARGETS"), "pod")
	config.StagingPath = filepath.Join(setting(t, "TARGETS"), "staging")
	config.TestVolumeSize, config.TestVolumeExpandSize = 64<<20, 128<<20
	config.TestVolumeParameters = map[string]string{"reference": "hdd-7200", "strict": "true"}
	config.TestVolumeMutableParameters = map[string]string{"reference": "hdd-15k", "tiering": "off"}
	sanity.Test(t, config)
}
