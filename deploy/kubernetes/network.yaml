apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: shoal
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: shoal}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: shoal}
      ports:
        - {port: 16379, protocol: TCP}
        - {port: 16379, protocol: UDP}
    # Clients and Prometheus: the pods of this namespace, and of those that have the label.
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {shoal-client: "true"}
      ports:
        - {port: 6379, protocol: TCP}
        - {port: 7379, protocol: TCP}
