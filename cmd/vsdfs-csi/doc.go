// Command vsdfs-csi is the Kubernetes CSI driver of vsdfs. One runs on each node,
// beside the daemon. The folder deploy holds its manifests; see docs/kubernetes.md.
package main
