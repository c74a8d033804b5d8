# One resizer serves the cluster, through the driver of whichever node it runs on.
# It expands claims on every node, but changes a VolumeAttributesClass only on its own.
apiVersion: apps/v1
kind: Deployment
metadata: {name: vsdfs-resizer, namespace: vsdfs}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: vsdfs-resizer}
  template:
    metadata:
      labels: {app.kubernetes.io/name: vsdfs-resizer}
    spec:
      serviceAccountName: vsdfs-resizer
      nodeSelector: {csi.vsdfs.github.io/enabled: "true"}
      containers:
        - name: resizer
          image: registry.k8s.io/sig-storage/csi-resizer:v2.2.1
          args:
            - --csi-address=/csi/csi.sock
            - --leader-election
            - --handle-volume-inuse-error=false # volumes grow online, so it need not watch pods
            - --timeout=60s
          securityContext:
            runAsUser: 0 # the socket is root's
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
          volumeMounts:
            - {name: socket, mountPath: /csi}
      volumes:
        - name: socket
          hostPath: {path: /var/lib/kubelet/plugins/csi.vsdfs.github.io, type: DirectoryOrCreate}
