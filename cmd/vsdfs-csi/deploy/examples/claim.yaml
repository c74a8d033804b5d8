apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: journal}
spec:
  storageClassName: vsdfs-hdd
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: v1
kind: Pod
metadata: {name: journal}
spec:
  securityContext: {runAsUser: 1000, runAsNonRoot: true, fsGroup: 2000}
  containers:
    - name: writer
      image: docker.io/library/busybox:1.36
      command: [sh, -c, "while date >>/data/journal; do sleep 10; done"]
      volumeMounts:
        # With this propagation, a running container gets the repaired mount after a restart of the daemon.
        - {name: data, mountPath: /data, mountPropagation: HostToContainer}
  volumes:
    - name: data
      persistentVolumeClaim: {claimName: journal}
