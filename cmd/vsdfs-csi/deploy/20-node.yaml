# The daemon is not in here. It runs on the host, so that no rollout ends its mounts.
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: vsdfs-node, namespace: vsdfs}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: vsdfs-node}
  template:
    metadata:
      labels: {app.kubernetes.io/name: vsdfs-node}
    spec:
      serviceAccountName: vsdfs-node
      priorityClassName: system-node-critical
      nodeSelector: {csi.vsdfs.github.io/enabled: "true"}
      tolerations:
        - operator: Exists
      containers:
        - name: driver
          image: localhost/vsdfs-csi:dev # build it from ../Containerfile, and name your registry here
          args:
            - --node=$(NODE_NAME)
            - --endpoint=unix:///csi/csi.sock
            - --state=/var/lib/vsdfs
            - --mounts=/var/lib/vsdfs-csi
            - --targets=/var/lib/kubelet/pods
            - --models=/models
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          securityContext:
            privileged: true # Bidirectional propagation is allowed to no other
            readOnlyRootFilesystem: true
          # The probe fails while the daemon is down, which no restart of the driver would mend.
          readinessProbe:
            httpGet: {path: /healthz, port: 9808}
            timeoutSeconds: 10
          resources:
            requests: {cpu: 10m, memory: 32Mi}
          volumeMounts:
            - {name: socket, mountPath: /csi}
            # The folder, not the control socket in it, which is made anew at each start.
            - {name: state, mountPath: /var/lib/vsdfs, readOnly: true}
            - {name: mounts, mountPath: /var/lib/vsdfs-csi, mountPropagation: HostToContainer}
            - {name: pods, mountPath: /var/lib/kubelet/pods, mountPropagation: Bidirectional}
            - {name: models, mountPath: /models, readOnly: true}

        - name: provisioner
          image: registry.k8s.io/sig-storage/csi-provisioner:v6.3.0
          args:
            - --csi-address=/csi/csi.sock
            - --node-deployment
            - --strict-topology
            - --immediate-topology=false
            - --enable-capacity
            - --capacity-ownerref-level=1
            - --extra-create-metadata
            - --timeout=60s
            - --snapshot-orphan-sweep-interval=0
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          securityContext:
            runAsUser: 0 # the socket is root's
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
          volumeMounts:
            - {name: socket, mountPath: /csi}

        - name: registrar
          image: registry.k8s.io/sig-storage/csi-node-driver-registrar:v2.15.0
          args:
            - --csi-address=/csi/csi.sock
            - --kubelet-registration-path=/var/lib/kubelet/plugins/csi.vsdfs.github.io/csi.sock
          securityContext:
            runAsUser: 0 # the socket is root's
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 5m, memory: 16Mi}
          volumeMounts:
            - {name: socket, mountPath: /csi}
            - {name: registry, mountPath: /registration}

        - name: probe
          image: registry.k8s.io/sig-storage/livenessprobe:v2.15.0
          args:
            - --csi-address=/csi/csi.sock
            - --http-endpoint=:9808
            - --probe-timeout=8s
          securityContext:
            runAsUser: 0 # the socket is root's
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 5m, memory: 16Mi}
          volumeMounts:
            - {name: socket, mountPath: /csi}
      volumes:
        - name: socket
          hostPath: {path: /var/lib/kubelet/plugins/csi.vsdfs.github.io, type: DirectoryOrCreate}
        - name: registry
          hostPath: {path: /var/lib/kubelet/plugins_registry, type: Directory}
        - name: pods
          hostPath: {path: /var/lib/kubelet/pods, type: Directory}
        - name: state
          hostPath: {path: /var/lib/vsdfs, type: Directory}
        - name: mounts
          hostPath: {path: /var/lib/vsdfs-csi, type: DirectoryOrCreate}
        - name: models
          configMap: {name: vsdfs-models, optional: true}
