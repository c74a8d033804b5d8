# At least as fast as a 7,200 rpm disk of one's own, guaranteed.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: vsdfs-hdd}
provisioner: csi.vsdfs.github.io
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
parameters:
  reference: hdd-7200
---
# As fast as these bounds, and no faster.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: vsdfs-metered}
provisioner: csi.vsdfs.github.io
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
parameters:
  reference: iops=500,bandwidth=50MB/s
  strict: "true"
---
# Whatever time is left, and never moved to flash.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: vsdfs-scratch}
provisioner: csi.vsdfs.github.io
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
mountOptions: [noatime]
parameters:
  reference: best-effort
  tiering: "off"
---
apiVersion: storage.k8s.io/v1
kind: VolumeAttributesClass
metadata: {name: vsdfs-gp3}
driverName: csi.vsdfs.github.io
parameters:
  reference: ebs-gp3
  strict: "false"
