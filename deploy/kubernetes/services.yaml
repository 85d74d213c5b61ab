# The address for clients. Every node takes reads and writes, so any ready one will do.
apiVersion: v1
kind: Service
metadata:
  name: hashkeep
  labels:
    app.kubernetes.io/name: hashkeep
spec:
  selector:
    app.kubernetes.io/name: hashkeep
  ports:
    - name: client
      port: 6379
      targetPort: client
---
# Gives each pod a name that outlives its address.
apiVersion: v1
kind: Service
metadata:
  name: hashkeep-peers
  labels:
    app.kubernetes.io/name: hashkeep
spec:
  clusterIP: None
  # No node is ready until it has reached the others by these names.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: hashkeep
  ports:
    - name: peer
      port: 7379
      targetPort: peer
    - name: http
      port: 9379
      targetPort: http
    - name: sentinel
      port: 26379
      targetPort: sentinel
