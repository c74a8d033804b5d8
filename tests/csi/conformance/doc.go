// Package conformance checks the CSI driver with kubernetes-csi's sanity suite, and
// its manifests against Kubernetes' API types. It is a module apart, so that the
// project's own build and tests need neither. Run it with make csi-sanity, which
// starts a daemon and a driver for it.
package conformance
