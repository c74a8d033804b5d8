// Package csi tests the built vsdfs-csi over gRPC, as the kubelet and the sidecars
// use it, with real daemons and real mounts. The checks that need Kubernetes' own
// modules are in conformance, a module apart, which make csi-sanity runs.
package csi
