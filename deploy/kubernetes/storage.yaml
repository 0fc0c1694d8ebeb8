# It gives each storage pod a DNS name, ready or not: none is ready until they have met.
apiVersion: v1
kind: Service
metadata:
  name: shoal-storage
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
  ports:
    - {name: peer, port: 16379, targetPort: peer}
    - {name: gossip, port: 16379, targetPort: gossip, protocol: UDP}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shoal-storage
spec:
  serviceName: shoal-storage
  replicas: 5
  # No pod is ready alone, so all must start at once. An update still replaces one at a time.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  selector:
    matchLabels: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
  template:
    metadata:
      labels: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7379", prometheus.io/path: /metrics}
    spec:
      automountServiceAccountToken: false
      # Shoal reads its settings from SHOAL_ variables, and the Service shoal would add some.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          # Or a host that takes no pods, such as the control plane's, would limit every other to one.
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
      containers:
        - name: shoal
          image: shoal
          env:
            - {name: SHOAL_ROLE, value: storage}
            - name: SHOAL_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: SHOAL_PEER, value: "0.0.0.0:16379"}
            # Gossip spreads a new address at once, whereas DNS caches keep the old one. For IPv6, put it in brackets.
            - {name: SHOAL_ADVERTISE, value: "$(POD_IP):16379"}
            # The pods that first make the cluster, and their number. Neither need follow later changes of replicas.
            # A cluster forms only with most of these pods. The Service's own name would not do: it leaves out
            # the pods that have no address, so new pods could form a second cluster while the old ones are pending.
            - name: SHOAL_JOIN
              value: "shoal-storage-0.shoal-storage:16379,shoal-storage-1.shoal-storage:16379,shoal-storage-2.shoal-storage:16379,shoal-storage-3.shoal-storage:16379,shoal-storage-4.shoal-storage:16379"
            - {name: SHOAL_EXPECT, value: "5"}
            # This is empty unless the pod has the label. The host then serves as the zone, so that a shard's replicas are on different hosts.
            - name: SHOAL_ZONE
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['topology.kubernetes.io/zone']"}}
            - name: SHOAL_FALLBACK_ZONE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - {name: SHOAL_PASSWORD_FILE, value: /secrets/password}
            - {name: SHOAL_CLUSTER_SECRET_FILE, value: /secrets/cluster-secret}
            - {name: SHOAL_LOG_FORMAT, value: json}
            # Half of the limit below. Change the two together.
            - {name: SHOAL_MEMORY, value: 2GiB}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          ports:
            - {name: resp, containerPort: 6379}
            - {name: http, containerPort: 7379}
            - {name: peer, containerPort: 16379}
            - {name: gossip, containerPort: 16379, protocol: UDP}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 3
          # Never /readyz: a restart does not help a node that waits for others.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: secrets
          secret: {secretName: shoal, defaultMode: 0440}
        # Large replies wait here until they are whole.
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: shoal-storage
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: shoal, app.kubernetes.io/component: storage}
