package csi

import (
	"debug/buildinfo"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestEachBinaryLinksOnlyItsOwnHalf(t *testing.T) {
	links := func(binary, module string) bool {
		info, err := buildinfo.ReadFile(binary)
		harness.Must(t, err)
		return slices.ContainsFunc(info.Deps, func(m *debug.Module) bool { return strings.HasPrefix(m.Path, module) })
	}
	for module, isDrivers := range map[string]bool{
		"google.golang.org/grpc":                      true,
		"github.com/container-storage-interface/spec": true,
		"github.com/dgraph-io/badger":                 false,
		"github.com/hanwen/go-fuse":                   false,
	} {
		if daemon, driver := links(harness.Binary(t), module), links(harness.DriverBinary(t), module); daemon == isDrivers || driver != isDrivers {
			t.Errorf("%s is in vsdfs: %t, and in vsdfs-csi: %t", module, daemon, driver)
		}
	}
}
