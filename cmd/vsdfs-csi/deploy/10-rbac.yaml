# The driver itself never talks to the API server. These are the sidecars' rights,
# without those for secrets, snapshots and attachments, which it has no use for.
apiVersion: v1
kind: ServiceAccount
metadata: {name: vsdfs-node, namespace: vsdfs}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: vsdfs-node}
rules:
  - apiGroups: [""]
    resources: [persistentvolumes]
    verbs: [get, list, watch, create, patch, delete]
  # An update hands a claim back to the scheduler when this node has no room.
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [get, list, watch, update]
  - apiGroups: [""]
    resources: [events]
    verbs: [create, patch]
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses]
    verbs: [get, list, watch]
  - apiGroups: [storage.k8s.io]
    resources: [volumeattributesclasses]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: vsdfs-node}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: vsdfs-node}
subjects:
  - {kind: ServiceAccount, name: vsdfs-node, namespace: vsdfs}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: vsdfs-node, namespace: vsdfs}
rules:
  - apiGroups: [storage.k8s.io]
    resources: [csistoragecapacities]
    verbs: [get, list, watch, create, update, patch, delete]
  # To find the owner of those objects.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: vsdfs-node, namespace: vsdfs}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: vsdfs-node}
subjects:
  - {kind: ServiceAccount, name: vsdfs-node, namespace: vsdfs}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: vsdfs-resizer, namespace: vsdfs}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: vsdfs-resizer}
rules:
  - apiGroups: [""]
    resources: [persistentvolumes]
    verbs: [get, list, watch, patch]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [persistentvolumeclaims/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create, patch]
  - apiGroups: [storage.k8s.io]
    resources: [volumeattributesclasses]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: vsdfs-resizer}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: vsdfs-resizer}
subjects:
  - {kind: ServiceAccount, name: vsdfs-resizer, namespace: vsdfs}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: vsdfs-resizer, namespace: vsdfs}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: vsdfs-resizer, namespace: vsdfs}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: vsdfs-resizer}
subjects:
  - {kind: ServiceAccount, name: vsdfs-resizer, namespace: vsdfs}
