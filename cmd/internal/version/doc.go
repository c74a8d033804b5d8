// Package version tells which build of vsdfs is running.
package version

import "runtime/debug"

// String gives the module version that Go recorded in the binary: a tag, or a
// pseudo-version that names the commit.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
