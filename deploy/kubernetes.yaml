# Needs your own build of the image, a PostgreSQL, and:
#   kubectl create configmap sluice --from-file=deploy/config
#   kubectl create secret generic sluice --from-literal=DATABASE_URL=… --from-literal=SLUICE_STORE_KEY=… --from-literal=SLUICE_PUBLIC_URL=…
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sluice
spec:
  replicas: 2
  selector:
    matchLabels: { app: sluice }
  template:
    metadata:
      labels: { app: sluice }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause before stopping, plus server.drainMs.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: sluice
          image: sluice:0.1.0
          ports:
            - { name: http, containerPort: 7340 }
          envFrom:
            - secretRef: { name: sluice }
          livenessProbe:
            httpGet: { path: /health, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Lets the Service stop routing here before the node refuses new runs.
            preStop:
              exec: { command: [sleep, "5"] }
          resources:
            requests: { cpu: "1", memory: 512Mi }
            # Allow limits.memoryMb for each script that may run at once, and room for stdio sources.
            limits: { cpu: "2", memory: 3Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /config, readOnly: true }
            - { name: state, mountPath: /state }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: sluice } }
        - { name: state, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: sluice
spec:
  selector: { app: sluice }
  ports:
    - { name: http, port: 80, targetPort: http }
  # A 2025 MCP client's session lives on one node. An ingress bypasses this, so have it hash the client's address too.
  sessionAffinity: ClientIP
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sluice
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: sluice }
