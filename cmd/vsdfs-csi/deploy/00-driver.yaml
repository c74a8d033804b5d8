apiVersion: v1
kind: Namespace
metadata:
  name: vsdfs
  labels:
    pod-security.kubernetes.io/enforce: privileged
---
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: csi.vsdfs.github.io
spec:
  attachRequired: false
  podInfoOnMount: false
  storageCapacity: true
  fsGroupPolicy: File
  # The kubelet publishes again from time to time, which repairs mounts after a restart of the daemon.
  requiresRepublish: true
  volumeLifecycleModes: [Persistent]
