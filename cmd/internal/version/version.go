// Package version tells which build of vsdfs is running.
package version

import "runtime/debug"

// stamp is set by the linker, since Go records no version outside a git checkout or with -buildvcs=false.
var stamp string

// String gives the version that the build was given, or else the module version
// that Go recorded in the binary: a tag, or a pseudo-version that names the commit.
func String() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
