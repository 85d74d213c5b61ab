# Draining machines and deploy/roll-kubernetes.sh take one node at a time, so the quorum stays.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hashkeep
  labels:
    app.kubernetes.io/name: hashkeep
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hashkeep
