apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hashkeep
  labels:
    app.kubernetes.io/name: hashkeep
spec:
  # This number alone adds and removes no members; see docs/operations/kubernetes.md.
  replicas: 3
  serviceName: hashkeep-peers
  # The founders wait for each other, so none may wait for another to be ready.
  podManagementPolicy: Parallel
  # A rolling update of such pods would delete one while another is down.
  # deploy/roll-kubernetes.sh replaces them within the disruption budget.
  updateStrategy:
    type: OnDelete
    rollingUpdate: null # clears the default of a set that was applied without this
  selector:
    matchLabels:
      app.kubernetes.io/name: hashkeep
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hashkeep
    spec:
      automountServiceAccountToken: false
      # Otherwise the services above would set HASHKEEP_ variables of their own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          # One machine's failure must not take two nodes.
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: hashkeep
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: hashkeep
      containers:
        - name: hashkeep
          image: hashkeep
          args: [serve]
          env:
            - name: HASHKEEP_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: HASHKEEP_PEERS
              value: >-
                hashkeep-0=hashkeep-0.hashkeep-peers:7379,
                hashkeep-1=hashkeep-1.hashkeep-peers:7379,
                hashkeep-2=hashkeep-2.hashkeep-peers:7379
            # The volume's top folder belongs to root.
            - name: HASHKEEP_DIR
              value: /data/node
            - name: HASHKEEP_LISTEN
              value: 0.0.0.0:6379
            - name: HASHKEEP_PEER_LISTEN
              value: 0.0.0.0:7379
            - name: HASHKEEP_HTTP_LISTEN
              value: 0.0.0.0:9379
            # With this port, a pod that is cut off closes its clients' connections.
            # Turning unready only keeps new ones away.
            - name: HASHKEEP_SENTINEL_LISTEN
              value: 0.0.0.0:26379
            - name: HASHKEEP_PASSWORD_FILE
              value: /secrets/password
            - name: HASHKEEP_PEER_SECRET_FILE
              value: /secrets/peer-secret
            # These count data and buffers, not the process. Change them and the memory below together.
            - name: HASHKEEP_MAX_MEMORY
              value: 512Mi
            - name: HASHKEEP_MAX_CLIENT_MEMORY
              value: 64Mi
          ports:
            - name: client
              containerPort: 6379
            - name: peer
              containerPort: 7379
            - name: http
              containerPort: 9379
            - name: sentinel
              containerPort: 26379
          # A node is ready when it has caught up and has a quorum.
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 3
          # This passes while the node loads its data or lacks a quorum, which no restart would cure.
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # The service stops sending new clients before the node stops taking them.
            preStop:
              sleep:
                seconds: 5
          resources:
            requests:
              cpu: 500m
              memory: 2Gi
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
            - name: secrets
              mountPath: /secrets
              readOnly: true
      volumes:
        - name: secrets
          secret:
            secretName: hashkeep
            defaultMode: 0440
            items:
              - key: password
                path: password
              - key: peer-secret
                path: peer-secret
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
